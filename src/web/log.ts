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

/** A logger can choke on what it is given, as pino does on a frozen error. That must not end the process. */
export function neverThrowing(log: Log): Log {
  const guarded =
    (level: keyof Log): Log["info"] =>
    (fields: object, message: string): void => {
      try {
        log[level](fields, message);
      } catch {
        console.error("%s (Its details could not be logged.)", message);
      }
    };
  return { info: guarded("info"), warn: guarded("warn"), error: guarded("error") };
}
