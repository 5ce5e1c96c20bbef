import { accessSync, constants, statSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { join, resolve } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { errorCode, SetupError } from "../web/index.js";
import { openOnDisk } from "./disk-file.js";
import { entryOf, isNothingThere, lstat, realLocation, trace } from "./disk-trace.js";
import type { StoragePath } from "./path.js";
import type { Child, Entry, Storage } from "./storage.js";

export { realLocation };

/** Children looked at between two turns of the event loop. */
const BATCH = 500;

/** A folder on disk, which must exist. */
export function disk(folder: string): Storage {
  const absolute = resolve(folder);
  checkFolder(absolute);
  return {
    root: () => realLocation(absolute),
    find: (path: StoragePath, root: string) => trace(root, path),
    list,
    open: openOnDisk,
  };
}

function checkFolder(absolute: string): void {
  try {
    if (statSync(absolute).isDirectory()) return void accessSync(absolute, constants.X_OK);
  } catch (cause) {
    const problem = isNothingThere(cause)
      ? "does not exist; create it or correct the path"
      : `cannot be read (${errorCode(cause)}); let this user read it`;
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
