import { hash, randomUUID } from "node:crypto";
import { mkdir, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import type { CompletedPart } from "@aws-sdk/client-s3";
import { badRequest, conflict, SetupError } from "../web/index.js";
import { isAlive, PROCESS_TAG } from "./liveness.js";
import type { StoragePath } from "./path.js";
import { statusOf } from "./s3-bucket.js";
import type { S3Objects } from "./s3-objects.js";
import { StagedFile, sweepStaged } from "./staging.js";
import type { Entry, Published, PublishOptions, Staged, Validated, Writer } from "./storage.js";

/** S3 takes parts of 5 MiB or more, but for the last, and 10,000 of them at most. */
const PART = 8 * 1024 * 1024;
const MOST_PARTS = 10_000;
const TAKEN = 412;
/** Another write to the key was under way; S3's advice is to begin again. */
const CLASH = 409;

interface Write {
  readonly Key: string;
  readonly Metadata: Record<string, string>;
  readonly IfNoneMatch: "*" | undefined;
}

/** Stages on disk, so that a file is checked before S3 sees it, and then streams it up. */
export class S3Writer implements Writer {
  readonly #objects: S3Objects;
  readonly #staging: string;
  /** Starts the name of a note, on disk, of each multipart upload under way. */
  readonly #notes: string;

  constructor(objects: S3Objects, staging: string = tmpdir()) {
    this.#objects = objects;
    this.#staging = staging;
    this.#notes = `.postern-s3-${hash("sha256", objects.root, "hex").slice(0, 12)}-`;
  }

  async prepare(folder: StoragePath): Promise<void> {
    try {
      await mkdir(this.#staging, { recursive: true });
      await sweepStaged(this.#staging);
      await this.#abortAbandoned();
      await this.makeFolder(folder);
    } catch (error) {
      if (error instanceof SetupError) throw error;
      const { message, name } = ((error as Error).cause ?? error) as Error;
      throw new SetupError(
        `Uploads cannot be written to ${this.#objects.root} (${message || name}); check the bucket and credentials.`,
      );
    }
  }

  stage(_folder: StoragePath, chunks: AsyncIterable<Uint8Array>): Promise<Staged> {
    return StagedFile.write(this.#staging, chunks);
  }

  async publish(
    { staged }: Validated,
    path: StoragePath,
    { overwrite = false }: PublishOptions = {},
  ): Promise<Published> {
    const { bucket } = this.#objects;
    const { entry } = await this.#objects.find(path);
    if (entry && !(overwrite && entry.kind === "file")) return "exists";
    const mark = randomUUID();
    const write: Write = {
      Key: this.#keyFor(entry?.location ?? path),
      Metadata: { upload: mark },
      IfNoneMatch: entry ? undefined : "*",
    };
    for (let tries = 1; ; tries++) {
      try {
        await (staged.size > PART
          ? this.#putInParts(staged, write)
          : this.#put(await buffer(staged.read()), write));
        return entry ? "replaced" : "created";
      } catch (error) {
        if (statusOf(error) === CLASH && tries < 3) continue;
        if (statusOf(error) !== TAKEN) throw error;
        // The SDK repeats a request whose answer was lost, and then finds our own object in the way.
        const there = await bucket.unless([404], (s3, Bucket) => s3.headObject({ Bucket, Key: write.Key }));
        return there?.Metadata?.upload === mark ? "created" : "exists";
      }
    }
  }

  async makeFolder(path: StoragePath): Promise<void> {
    if (path.length > 0)
      await this.#put(Buffer.alloc(0), {
        Key: `${this.#keyFor(path)}/`,
        Metadata: {},
        IfNoneMatch: undefined,
      });
  }

  async remove(entry: Entry): Promise<void> {
    if (entry.kind === "folder") {
      for await (const children of this.#objects.list(entry)) {
        if (children.length > 0) throw conflict("The folder is not empty.", { code: "not_empty" });
      }
    }
    const Key = this.#objects.keyOf(entry.location) + (entry.kind === "folder" ? "/" : "");
    await this.#objects.bucket.call((s3, Bucket) => s3.deleteObject({ Bucket, Key }));
  }

  #keyFor(where: string | StoragePath): string {
    const location = typeof where === "string" ? where : this.#objects.locationOf(where);
    if (this.#objects.fits(location)) return this.#objects.keyOf(location);
    throw badRequest("The path is too long.", { code: "bad_name" });
  }

  #put(Body: Buffer, write: Write): Promise<unknown> {
    return this.#objects.bucket.call((s3, Bucket) =>
      s3.putObject({ Bucket, Body, ContentMD5: md5(Body), ...write }),
    );
  }

  async #putInParts(staged: Staged, { Key, Metadata, IfNoneMatch }: Write): Promise<void> {
    const { bucket } = this.#objects;
    const { UploadId } = await bucket.call((s3, Bucket) =>
      s3.createMultipartUpload({ Bucket, Key, Metadata }),
    );
    const upload = { Key, UploadId };
    const note = join(this.#staging, `${this.#notes}${PROCESS_TAG}-${Metadata.upload}`);
    try {
      await writeFile(note, JSON.stringify(upload), { mode: 0o600 });
      const Parts: CompletedPart[] = [];
      for await (const Body of inParts(staged.read(), Math.max(PART, Math.ceil(staged.size / MOST_PARTS)))) {
        const part = { ...upload, Body, ContentMD5: md5(Body), PartNumber: Parts.length + 1 };
        const { ETag } = await bucket.call((s3, Bucket) => s3.uploadPart({ Bucket, ...part }));
        Parts.push({ ETag, PartNumber: part.PartNumber });
      }
      await bucket.call((s3, Bucket) =>
        s3.completeMultipartUpload({ Bucket, ...upload, IfNoneMatch, MultipartUpload: { Parts } }),
      );
      await rm(note);
    } catch (error) {
      await this.#abort(upload, note);
      throw error;
    }
  }

  /** If S3 cannot be told now, the note stays for the next start. */
  #abort(upload: { Key: string; UploadId: string | undefined }, note: string): Promise<void> {
    const aborted = this.#objects.bucket.unless([404], (s3, Bucket) =>
      s3.abortMultipartUpload({ Bucket, ...upload }),
    );
    return aborted.then(() => rm(note, { force: true })).catch(() => {});
  }

  async #abortAbandoned(): Promise<void> {
    for (const name of await readdir(this.#staging)) {
      if (
        !name.startsWith(this.#notes) ||
        isAlive(name.slice(this.#notes.length).split("-")[0] ?? "") !== false
      )
        continue;
      const note = join(this.#staging, name);
      await readFile(note, "utf8")
        .then(JSON.parse)
        .then(
          (upload) => this.#abort(upload, note),
          () => rm(note, { force: true }).catch(() => {}),
        );
    }
  }
}

/** S3 refuses a body that does not match this, which catches damage on the way. */
function md5(bytes: Buffer): string {
  return hash("md5", bytes, "base64");
}

/** Equal parts but for the last, as some services demand. */
async function* inParts(chunks: AsyncIterable<Uint8Array>, size: number): AsyncGenerator<Buffer> {
  let held: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of chunks) {
    held.push(chunk);
    for (length += chunk.length; length >= size; length -= size) {
      const all = Buffer.concat(held);
      held = [all.subarray(size)];
      yield all.subarray(0, size);
    }
  }
  if (length > 0) yield Buffer.concat(held);
}
