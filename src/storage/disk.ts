import { accessSync, constants, mkdirSync, statSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { join, resolve } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { errorCode, SetupError } from "../web/index.js";
import { openOnDisk } from "./disk-file.js";
import { entryOf, isNothingThere, lstat, realLocation, trace } from "./disk-trace.js";
import { DiskWriter } from "./disk-write.js";
import type { StoragePath } from "./path.js";
import type { Child, Entry, Storage } from "./storage.js";

export { realLocation };

/** Children looked at between two turns of the event loop. */
const BATCH = 500;

/** A folder on disk. It must exist, unless `create` is set. */
export function disk(folder: string, { create = false }: { readonly create?: boolean } = {}): Storage {
  const absolute = resolve(folder);
  checkFolder(absolute, create);
  const root = (): string => realLocation(absolute);
  return {
    root,
    writer: new DiskWriter(root),
    find: (path: StoragePath, root: string) => trace(root, path),
    lacks: (location: string) => lstat(location) === undefined,
    list,
    open: openOnDisk,
  };
}

function checkFolder(absolute: string, create: boolean): void {
  try {
    if (create && !lstat(absolute)) mkdirSync(absolute, { recursive: true });
    if (statSync(absolute).isDirectory()) return void accessSync(absolute, constants.X_OK);
  } catch (cause) {
    const problem = isNothingThere(cause)
      ? "does not exist; create it or correct the path"
      : `cannot be used (${errorCode(cause)}); give this user access to it`;
    throw new SetupError(`The folder ${absolute} ${problem}.`, { cause });
  }
  throw new SetupError(`${absolute} is a file; name the folder that holds it.`);
}

async function* list(folder: Entry): AsyncGenerator<Child[]> {
  const names = await readdir(folder.location);
  for (let at = 0; at < names.length; at += BATCH) {
    if (at > 0) await nextTurn();
    yield names.slice(at, at + BATCH).flatMap((name): Child[] => {
      const location = join(folder.location, name);
      const stats = lstat(location);
      const entry = entryOf(location, stats);
      return entry || stats?.isSymbolicLink() ? [{ name, entry }] : [];
    });
  }
}
