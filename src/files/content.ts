import { isUtf8 } from "node:buffer";
import { hash } from "node:crypto";
import { buffer } from "node:stream/consumers";
import { LRUCache } from "lru-cache";
import { type Entry, FileChanged, type OpenFile, type Storage } from "../storage/index.js";
import type { HttpRequest, MaybePromise } from "../web/index.js";
import type { Validators } from "./conditions.js";
import { mediaType } from "./media-type.js";

/** A file ready to send: in memory if it is small, or else open. */
export interface Content extends Validators {
  readonly entry: Entry;
  readonly source: Buffer | OpenFile;
  /** Of a large file, only the start is looked at. */
  readonly utf8: boolean;
}

const SMALL_FILE = 512 * 1024;
const CACHE_BYTES = 32 * 1024 * 1024;
/** What an entry costs besides its bytes. */
const OVERHEAD = 1024;
/** File systems keep time coarsely, so a file this fresh could change again and keep its version. */
const SETTLING = 2000;

const cache = new LRUCache<string, Content>({
  maxSize: CACHE_BYTES,
  sizeCalculation: ({ entry }) => entry.size + OVERHEAD,
});

/** The content of a file that was just found; `undefined` if it was replaced in between. */
export function contentOf(
  storage: Storage,
  entry: Entry,
  req: HttpRequest,
): MaybePromise<Content | undefined> {
  const cached = cache.get(entry.location);
  return cached?.entry.version === entry.version ? cached : load(storage, entry, req);
}

async function load(storage: Storage, found: Entry, req: HttpRequest): Promise<Content | undefined> {
  const openedAt = Date.now();
  const file = await storage.open(found);
  if (!file) return undefined;
  const { entry } = file;
  if (entry.size > SMALL_FILE) {
    req.onFinish(file.close);
    return { entry, source: file, utf8: await startsAsUtf8(file), ...validators(entry, entry.version) };
  }
  const bytes = await readAll(file);
  if (!bytes) return undefined;
  // Tagged by content, so the tag survives a rebuild and is the same on every machine.
  const content = { entry, source: bytes, utf8: isUtf8(bytes), ...validators(entry, bytes) };
  if (openedAt - entry.changed > SETTLING) cache.set(entry.location, content);
  return content;
}

const SAMPLE = 64 * 1024;
const sampled = new LRUCache<string, boolean>({ max: 1000 });

async function startsAsUtf8(file: OpenFile): Promise<boolean> {
  const { location, version } = file.entry;
  if (!mediaType(location, true).includes("charset")) return true;
  let utf8 = sampled.get(version);
  if (utf8 === undefined) {
    const sample = await buffer(file.read(0, SAMPLE)).catch(() => Buffer.alloc(0));
    // The sample may end in the middle of a character.
    utf8 = [0, 1, 2, 3].some((cut) => isUtf8(sample.subarray(0, SAMPLE - cut)));
    sampled.set(version, utf8);
  }
  return utf8;
}

async function readAll(file: OpenFile): Promise<Buffer | undefined> {
  try {
    const pieces: Uint8Array[] = [];
    for await (const piece of file.read(0, file.entry.size)) pieces.push(piece);
    const [only] = pieces;
    return only && pieces.length === 1
      ? Buffer.from(only.buffer, only.byteOffset, only.length)
      : Buffer.concat(pieces);
  } catch (error) {
    if (error instanceof FileChanged) return undefined;
    throw error;
  } finally {
    await file.close();
  }
}

const dates = new LRUCache<string, Validators & { readonly stamp: number }>({ max: 10_000 });

/**
 * The date is the file's own, unless this process has sent other bytes under that date or a later one:
 * some build tools give every file one fixed time, and a client that asks by date must see the change.
 */
function validators(entry: Entry, tagged: string | Buffer): Validators {
  const etag = `"${hash("sha256", tagged, "base64url").slice(0, 22)}"`;
  const second = (ms: number): number => Math.floor(ms / 1000) * 1000;
  const before = dates.get(entry.location);
  if (before?.etag === etag && before.stamp === entry.modified) return { etag, modified: before.modified };
  const own = second(Math.min(entry.modified, Date.now()));
  const stale = before && before.etag !== etag && own <= before.modified;
  const modified = stale
    ? Math.max(second(entry.changed), Math.min(before.modified, second(Date.now())) + 1000)
    : own;
  dates.set(entry.location, { etag, modified, stamp: entry.modified });
  return { etag, modified };
}
