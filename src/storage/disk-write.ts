import { accessSync, constants } from "node:fs";
import { link, mkdir, open, rename, rmdir, unlink } from "node:fs/promises";
import { dirname, join } from "node:path";
import { badRequest, conflict, errorCode, SetupError } from "../web/index.js";
import { lstat, trace } from "./disk-trace.js";
import type { StoragePath } from "./path.js";
import { StagedFile, sweepStaged, writeFailure } from "./staging.js";
import type { Entry, Published, PublishOptions, Validated, Writer } from "./storage.js";

/** File systems without hard links. */
const NO_LINKS = new Set(["EPERM", "ENOTSUP", "EOPNOTSUPP", "ENOSYS"]);

/** Writes under a root on disk, and never through a link. */
export class DiskWriter implements Writer {
  readonly #root: () => string;
  readonly #swept = new Set<string>();

  constructor(root: () => string) {
    this.#root = root;
  }

  async prepare(folder: StoragePath): Promise<void> {
    const location = join(this.#root(), ...folder);
    try {
      accessSync(await this.#stagingFolder(folder), constants.W_OK);
    } catch (cause) {
      const reason = (cause as Error).message.replace(/\.$/, "");
      throw new SetupError(
        `Uploads cannot be written to ${location} (${reason}); make it a real folder that this user may write.`,
        { cause },
      );
    }
  }

  async stage(folder: StoragePath, chunks: AsyncIterable<Uint8Array>): Promise<StagedFile> {
    return StagedFile.write(await this.#stagingFolder(folder).catch(failed), chunks);
  }

  async publish(
    { staged }: Validated,
    path: StoragePath,
    { overwrite = false }: PublishOptions = {},
  ): Promise<Published> {
    const parent = path.slice(0, -1) as readonly string[] as StoragePath;
    const target = await this.#target(parent, path.at(-1) as string, overwrite).catch(failed);
    if (target === undefined) return "exists";
    const moved = staged instanceof StagedFile ? await place(staged, target).catch(acrossDevices) : undefined;
    if (moved) return moved;
    const copy = await this.stage(parent, staged.read());
    return place(copy, target)
      .catch(failed)
      .finally(() => copy.discard());
  }

  async makeFolder(path: StoragePath): Promise<void> {
    await this.#folder(path).catch(failed);
  }

  async remove({ kind, location }: Entry): Promise<void> {
    try {
      await (kind === "file" ? unlink(location) : rmdir(location));
      await syncFolder(dirname(location));
    } catch (error) {
      const code = errorCode(error);
      if (code === "ENOTEMPTY" || code === "EEXIST")
        throw conflict("The folder is not empty.", { code: "not_empty" });
      if (code !== "ENOENT") failed(error);
    }
  }

  async #stagingFolder(path: StoragePath): Promise<string> {
    const folder = await this.#folder(path);
    if (!this.#swept.has(folder)) await sweepStaged(folder);
    if (this.#swept.size >= 10_000) this.#swept.clear();
    this.#swept.add(folder);
    return folder;
  }

  /** Where a file is to go; `undefined` if something is there that must stay. */
  async #target(parent: StoragePath, name: string, overwrite: boolean): Promise<Target | undefined> {
    const folder = await this.#folder(parent);
    const { entry, locations } = trace(folder, [name] as readonly string[] as StoragePath);
    if (locations.length > 1 || (entry && !(overwrite && entry.kind === "file"))) return undefined;
    return { location: entry?.location ?? join(folder, name), replaces: entry !== undefined };
  }

  /** Makes each missing folder, and returns the last one's location. */
  async #folder(path: StoragePath): Promise<string> {
    let at = this.#root();
    for (const name of path) {
      const step = [name] as readonly string[] as StoragePath;
      if (!trace(at, step).entry) {
        await mkdir(join(at, name)).catch(
          (error: unknown) => errorCode(error) === "EEXIST" || Promise.reject(error),
        );
        await syncFolder(at);
      }
      // Looked at again, since on some file systems "Docs" has just turned out to be "docs".
      const { entry, locations } = trace(at, step);
      if (entry?.kind !== "folder" || locations.length > 1) {
        throw conflict(`"${name}" is a file, a link or differently spelt, so nothing can go inside it.`, {
          code: "not_a_folder",
        });
      }
      at = entry.location;
    }
    return at;
  }
}

interface Target {
  readonly location: string;
  readonly replaces: boolean;
}

async function place(staged: StagedFile, { location, replaces }: Target): Promise<Published> {
  try {
    // Unlike a rename, a link fails if the name has been taken in the meantime.
    await (replaces ? rename : link)(staged.location, location);
  } catch (error) {
    const code = errorCode(error) ?? "";
    if (code === "EEXIST" || (NO_LINKS.has(code) && !replaces && lstat(location))) return "exists";
    if (!NO_LINKS.has(code)) throw error;
    await rename(staged.location, location);
  }
  await syncFolder(dirname(location));
  return replaces ? "replaced" : "created";
}

/** A new name is only safe from a power cut once its folder has been flushed. Windows cannot, and need not. */
async function syncFolder(location: string): Promise<void> {
  if (process.platform === "win32") return;
  const handle = await open(location, "r");
  await handle.sync().finally(() => handle.close());
}

function acrossDevices(error: unknown): undefined {
  return errorCode(error) === "EXDEV" ? undefined : failed(error);
}

function failed(error: unknown): never {
  throw errorCode(error) === "ENAMETOOLONG"
    ? badRequest("The path is too long.", { code: "bad_name" })
    : writeFailure(error);
}
