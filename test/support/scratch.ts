import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";

/** A symbolic link, as a value in the files given to `write`. */
export const link = (target) => ({ link: target });

/** Writes files by relative path. A name that ends in a slash makes an empty folder. */
export function write(dir, files) {
  for (const [name, content] of Object.entries(files)) {
    const path = join(dir, name);
    mkdirSync(name.endsWith("/") ? path : dirname(path), { recursive: true });
    if (typeof content.link === "string") symlinkSync(content.link, path);
    else if (!name.endsWith("/")) writeFileSync(path, content);
  }
  return dir;
}

/** A folder that is removed when the test ends. */
export function scratch(files = {}) {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), "postern-test-")));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true, maxRetries: 3 }));
  return write(dir, files);
}
