import type { Readable } from "node:stream";
import type { Bucket } from "./s3-bucket.js";
import { type Child, type Entry, FileChanged, type Trace } from "./storage.js";

/** In bytes of UTF-8, with room for the slash of a folder. */
const LONGEST_KEY = 1023;

/** A bucket's keys, read as files and folders. A folder is a prefix that some key has. */
export class S3Objects {
  readonly bucket: Bucket;
  readonly root: string;

  constructor(bucket: Bucket, prefix: readonly string[]) {
    this.bucket = bucket;
    this.root = [`s3://${bucket.name}`, ...prefix].join("/");
  }

  locationOf(path: readonly string[]): string {
    return [this.root, ...path].join("/");
  }

  keyOf(location: string): string {
    return location.slice(`s3://${this.bucket.name}/`.length);
  }

  fits(location: string): boolean {
    return Buffer.byteLength(this.keyOf(location)) <= LONGEST_KEY;
  }

  async find(path: readonly string[]): Promise<Trace> {
    if (path.length === 0) return { locations: [this.root], entry: folderAt(this.root) };
    const spelt = (form: string): string => this.locationOf(path.map((name) => name.normalize(form)));
    for (const location of new Set([this.locationOf(path), spelt("NFC"), spelt("NFD")])) {
      const entry = (await this.file(location)) ?? (await this.#folder(location));
      if (entry) return { locations: [location], entry };
    }
    return { locations: [this.locationOf(path)], entry: undefined };
  }

  /** S3 answers 404 only to a caller who may list the bucket; without that right it is 403, and so our 503. */
  async file(location: string): Promise<Entry | undefined> {
    const Key = this.keyOf(location);
    const head = this.fits(location)
      ? await this.bucket.unless([404], (s3, Bucket) => s3.headObject({ Bucket, Key }))
      : undefined;
    return head && fileAt(location, head.ContentLength, head.LastModified, head.ETag);
  }

  /** By the first version of the call, which more services get right than the second. */
  async *list({ location }: Entry): AsyncGenerator<Child[]> {
    const Prefix = this.keyOf(`${location}/`);
    let Marker: string | undefined;
    do {
      // Keys come URL-encoded, since XML cannot carry every character that a key can.
      const query = { Prefix, Delimiter: "/", EncodingType: "url", Marker } as const;
      const page = await this.bucket.call((s3, Bucket) => s3.listObjects({ Bucket, ...query }));
      const decoded = (key = ""): string =>
        page.EncodingType ? decodeURIComponent(key.replaceAll("+", " ")) : key;
      const nameOf = (key = ""): string => decoded(key).slice(Prefix.length);
      const folders = (page.CommonPrefixes ?? []).map((one) => nameOf(one.Prefix).slice(0, -1));
      const files = (page.Contents ?? []).map(({ Key, Size, LastModified, ETag }) => {
        const name = nameOf(Key);
        return { name, entry: fileAt(`${location}/${name}`, Size, LastModified, ETag) };
      });
      // An empty name is the folder's own marker.
      yield [...folders.map((name) => ({ name, entry: folderAt(`${location}/${name}`) })), ...files].filter(
        ({ name }) => name !== "",
      );
      Marker = page.IsTruncated ? decoded(page.NextMarker ?? page.Contents?.at(-1)?.Key) : undefined;
    } while (Marker);
  }

  async *read({ location, version }: Entry, start: number, end: number): AsyncGenerator<Uint8Array> {
    // S3 has no range for no bytes.
    if (end === start) return;
    const wanted = { Key: this.keyOf(location), IfMatch: version, Range: `bytes=${start}-${end - 1}` };
    const object = await this.bucket.unless([404, 412, 416], (s3, Bucket) =>
      s3.getObject({ Bucket, ...wanted }),
    );
    const body = object?.Body as Readable | undefined;
    try {
      // The tag is compared here too, for services that ignore If-Match.
      if (!body || object?.ETag !== version || object.ContentLength !== end - start)
        throw new FileChanged(location);
      yield* body;
    } finally {
      body?.on("error", () => {}).destroy();
    }
  }

  async #folder(location: string): Promise<Entry | undefined> {
    if (!this.fits(location)) return undefined;
    const query = { Prefix: this.keyOf(`${location}/`), MaxKeys: 1, EncodingType: "url" } as const;
    const { Contents } = await this.bucket.call((s3, Bucket) => s3.listObjects({ Bucket, ...query }));
    return Contents?.length ? folderAt(location) : undefined;
  }
}

function fileAt(location: string, size = 0, date = new Date(0), version = ""): Entry {
  return { kind: "file", location, size, modified: date.getTime(), changed: date.getTime(), version };
}

function folderAt(location: string): Entry {
  return { kind: "folder", location, size: 0, modified: 0, changed: 0, version: "" };
}
