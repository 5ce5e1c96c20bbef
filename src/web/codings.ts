import type { Transform } from "node:stream";
import zlib from "node:zlib";

/** Makes the streams for one content coding. */
export interface Codec {
  /** With `flush`, each chunk comes out as soon as it goes in, at some cost in size. */
  encoder(flush: boolean): Transform;
  decoder(): Transform;
}

const { BROTLI_OPERATION_FLUSH, BROTLI_PARAM_QUALITY, Z_SYNC_FLUSH } = zlib.constants;
const ZSTD_FLUSH = 1;

/** zstd came with Node 22.15. */
const { createZstdCompress, createZstdDecompress } = zlib as {
  createZstdCompress?(options: object): Transform;
  createZstdDecompress?(): Transform;
};

function codec(encoder: (options: object) => Transform, flushMode: number, decoder: () => Transform): Codec {
  return { encoder: (flush: boolean) => encoder(flush ? { flush: flushMode } : {}), decoder };
}

// Brotli's default quality, 11, is meant for build tools and is far too slow for a reply.
const brotli = (options: object): Transform =>
  zlib.createBrotliCompress({ ...options, params: { [BROTLI_PARAM_QUALITY]: 4 } });

/** The content codings this Node has, best first. */
export const CODECS: ReadonlyMap<string, Codec> = new Map([
  ["br", codec(brotli, BROTLI_OPERATION_FLUSH, zlib.createBrotliDecompress)],
  ...(createZstdCompress && createZstdDecompress
    ? [["zstd", codec(createZstdCompress, ZSTD_FLUSH, createZstdDecompress)] as const]
    : []),
  ["gzip", codec(zlib.createGzip, Z_SYNC_FLUSH, zlib.createGunzip)],
  ["deflate", codec(zlib.createDeflate, Z_SYNC_FLUSH, zlib.createInflate)],
]);
