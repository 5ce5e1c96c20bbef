import { statSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { join, resolve } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { SetupError } from "../web/index.js";
import { openOnDisk } from "./disk-file.js";
import { entryOf, lstat, realLocation, trace } from "./disk-trace.js";
import type { StoragePath } from "./path.js";
import type { Child, Entry, Storage } from "./storage.js";

export { realLocation };

/** Children looked at between two turns of the event loop. */
const BATCH = 500;

/** A folder on disk, which must exist. */
export function disk(folder: string): Storage {
  const absolute = resolve(folder);
  const stats = lstat(absolute) && statSync(absolute, { throwIfNoEntry: false });
  if (!stats) throw new SetupError(`The folder ${absolute} does not exist; create it or correct the path.`);
  if (!stats.isDirectory()) throw new SetupError(`${absolute} is a file; name the folder that holds it.`);
  return {
    root: () => realLocation(absolute),
    find: (path: StoragePath, root: string) => trace(root, path),
    list,
    open: openOnDisk,
  };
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
