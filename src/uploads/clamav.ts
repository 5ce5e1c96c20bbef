import { connect } from "node:net";
import { pipeline } from "node:stream/promises";
import { duration, positive, SetupError } from "../web/index.js";
import type { Scanner, ScanVerdict } from "./scanner.js";
import { tooLargeToScan } from "./validate.js";

export interface ClamAvOptions {
  /** `host:port`, or the path of clamd's socket. */
  readonly address: string;
  /**
   * Default 25 MiB. Keep it at or under clamd's `MaxFileSize`: beyond that, clamd answers "OK" for a file
   * that it has not looked at.
   */
  readonly maxSize?: number | undefined;
  /** Milliseconds of silence. Default 120,000. */
  readonly timeout?: number | undefined;
}

/** ClamAV, through clamd's INSTREAM command. */
export function clamAv({ address, maxSize = 25 * 1024 * 1024, timeout = 120_000 }: ClamAvOptions): Scanner {
  const [, host, port] = /^(?:tcp:\/\/)?\[?([^/]+?)\]?:(\d{1,5})$/.exec(address) ?? [];
  if (!host && !address.includes("/")) {
    throw new SetupError(
      `"${address}" is not where clamd listens; give host:port, or the path of its socket.`,
    );
  }
  const where = host ? { host, port: Number(port) } : { path: address };
  const patience = duration("The scanner's timeout", timeout);
  return {
    maxSize: positive("The scanner's maxSize", maxSize),
    async scan(file): Promise<ScanVerdict> {
      const socket = connect({ ...where, timeout: patience });
      const answer = new Promise<string>((resolve, reject) => {
        let text = "";
        socket.on("timeout", () => socket.destroy(new Error("clamd did not answer in time.")));
        socket
          .on("error", reject)
          .on("close", () => reject(new Error("clamd closed the connection without a verdict.")));
        socket.on("data", (chunk) => {
          text += chunk;
          if (text.includes("\0") || text.length > 4096) resolve(text.split("\0", 1)[0] ?? "");
        });
      });
      // clamd may answer before the end, to say that the stream is too long, and then hang up.
      const sent = pipeline(framed(file.stream()), socket, { end: false }).then(
        () => true,
        (error: Error) => !socket.destroy(error),
      );
      try {
        const text = await answer;
        const threat = /^stream: (.+) FOUND$/.exec(text)?.[1];
        if (/size limit exceeded|Heuristics\.Limits\.Exceeded/.test(text)) throw tooLargeToScan(file.name);
        if (threat) return { clean: false, threat };
        if (text === "stream: OK" && (await sent)) return { clean: true };
        throw new Error(`clamd answered "${text.slice(0, 200)}".`);
      } finally {
        socket.destroy();
      }
    },
  };
}

/** Each chunk behind its length, and a length of zero at the end. */
async function* framed(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  yield Buffer.from("zINSTREAM\0");
  for await (const chunk of chunks) {
    const length = Buffer.alloc(4);
    length.writeUInt32BE(chunk.length);
    if (chunk.length > 0) yield* [length, chunk];
  }
  yield Buffer.alloc(4);
}
