import { lstatSync, readdirSync, readlinkSync, realpathSync, type Stats } from "node:fs";
import { basename, dirname, isAbsolute, join, parse, sep } from "node:path";
import { errorCode } from "../web/index.js";
import type { StoragePath } from "./path.js";
import type { Entry, Trace } from "./storage.js";

// Look-ups here are synchronous, as nginx's are: from the kernel's cache one takes less time than handing
// it to a thread would.

const NOTHING_THERE = new Set(["ENOENT", "ENOTDIR", "ENAMETOOLONG", "ELOOP", "EILSEQ", "EINVAL"]);
const MOST_LINKS = 40;

export function isNothingThere(error: unknown): boolean {
  return NOTHING_THERE.has(errorCode(error) ?? "");
}

function unlessMissing<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch (error) {
    if (isNothingThere(error)) return undefined;
    throw error;
  }
}

export function lstat(location: string): Stats | undefined {
  return unlessMissing(() => lstatSync(location, { throwIfNoEntry: false }));
}

function realpath(location: string): string | undefined {
  return unlessMissing(() => realpathSync.native(location));
}

/** An absolute path with its links resolved, as far as it exists. */
export function realLocation(absolute: string): string {
  const real = realpath(absolute);
  if (real !== undefined || dirname(absolute) === absolute) return real ?? absolute;
  return join(realLocation(dirname(absolute)), basename(absolute));
}

/** Pipes, sockets and devices are not entries: reading one could block for ever. */
export function entryOf(location: string, stats: Stats | undefined): Entry | undefined {
  if (!stats?.isFile() && !stats?.isDirectory()) return undefined;
  const { dev, ino, size, mtimeMs, ctimeMs } = stats;
  const version = `${dev}-${ino} ${size} ${mtimeMs} ${ctimeMs}`;
  return {
    kind: stats.isFile() ? "file" : "folder",
    location,
    size,
    modified: mtimeMs,
    changed: ctimeMs,
    version,
  };
}

export function trace(root: string, path: StoragePath): Trace {
  const direct = path.length === 0 ? root : (root.endsWith(sep) ? root : root + sep) + path.join(sep);
  const stats = lstat(direct);
  return stats && realpath(direct) === direct
    ? { locations: [direct], entry: entryOf(direct, stats) }
    : walk(root, path);
}

/** Resolves one name at a time, noting what each link turns the path into. */
function walk(root: string, path: StoragePath): Trace {
  const locations: string[] = [];
  const asked = [...path];
  const linked: string[] = [];
  let at = root;
  while (linked.length + asked.length > 0) {
    const fromLink = linked.length > 0;
    const wanted = (fromLink ? linked : asked).shift() as string;
    const name = fromLink ? wanted : nameOnDisk(at, wanted);
    const next = join(at, name ?? wanted);
    const stats = name === undefined ? undefined : lstat(next);
    if (stats && !stats.isSymbolicLink()) {
      at = realpath(next) ?? next;
      continue;
    }
    locations.push(join(next, [...linked, ...asked].join(sep)));
    const target =
      stats && locations.length <= MOST_LINKS ? unlessMissing(() => readlinkSync(next)) : undefined;
    if (target === undefined) return { locations, entry: undefined };
    const top = isAbsolute(target) ? parse(target).root : "";
    at = top || at;
    linked.unshift(...target.slice(top.length).split(sep).filter(Boolean));
  }
  return { locations: [...locations, at], entry: entryOf(at, lstat(at)) };
}

/**
 * Finds a name in either Unicode form, but only in the letter case it has on disk. A file system that
 * ignores case would otherwise give each file many names that no rule mentions.
 */
function nameOnDisk(folder: string, wanted: string): string | undefined {
  const same = (other: string): boolean => other.normalize("NFC") === wanted.normalize("NFC");
  for (const name of new Set([wanted, wanted.normalize("NFC"), wanted.normalize("NFD")])) {
    const stats = lstat(join(folder, name));
    if (!stats) continue;
    if (!stats.isSymbolicLink()) return same(basename(realpath(join(folder, name)) ?? "")) ? name : undefined;
    const other = name === name.toUpperCase() ? name.toLowerCase() : name.toUpperCase();
    const caseless = process.platform === "win32" || lstat(join(folder, other))?.ino === stats.ino;
    return !caseless || readdirSync(folder).some(same) ? name : undefined;
  }
  return undefined;
}
