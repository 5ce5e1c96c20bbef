/** Where Postern reports what a client must not see. A pino logger fits as it is. */
export interface Log {
  info(fields: object, message: string): void;
  warn(fields: object, message: string): void;
  error(fields: object, message: string): void;
}

function printer(level: "info" | "warn" | "error"): Log["info"] {
  return (fields: object, message: string): void => {
    if (Object.keys(fields).length === 0) console[level]("%s", message);
    else console[level]("%s", message, fields);
  };
}

export const consoleLog: Log = { info: printer("info"), warn: printer("warn"), error: printer("error") };
