import { Readable } from "node:stream";
import type { StreamBody } from "./reply.js";

/** A Node stream, a Web stream, or any async iterable of text or bytes. */
export type Chunks = AsyncIterable<Uint8Array | string>;

export function streamBody(source: Chunks, length?: number): StreamBody {
  // An iterator's `return` waits behind a pending read; only destroying a stream ends that read.
  const stream = source instanceof ReadableStream ? Readable.fromWeb(source) : source;
  if (!(stream instanceof Readable)) return { chunks: asBytes(stream), length };
  // An error before the first read would be an uncaught event. The first read reports it instead.
  stream.on("error", () => {});
  return { chunks: asBytes(stream), length, cancel: () => stream.destroy() };
}

function asBytes(source: Chunks): AsyncIterable<Uint8Array> {
  return {
    [Symbol.asyncIterator](): AsyncIterator<Uint8Array> {
      const iterator = source[Symbol.asyncIterator]();
      return {
        async next(): Promise<IteratorResult<Uint8Array>> {
          const step = await iterator.next();
          return step.done ? step : { value: bytesOf(step.value) };
        },
        async return(): Promise<IteratorResult<Uint8Array>> {
          await iterator.return?.();
          return { done: true, value: undefined };
        },
      };
    },
  };
}

function bytesOf(chunk: unknown): Uint8Array {
  if (typeof chunk === "string") return Buffer.from(chunk);
  if (chunk instanceof Uint8Array) return chunk;
  throw new TypeError(`A streamed reply yielded a value of type ${typeof chunk}; yield strings or bytes.`);
}
