// Runs `npm ci` in a folder whose packages are missing or older than its lock file,
// so that `npm start` and `npm test` work on a fresh clone.
import { spawnSync } from "node:child_process";
import { statSync } from "node:fs";
import { join } from "node:path";

const cwd = process.argv[2] ?? ".";
const modified = (file) => statSync(join(cwd, file), { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (modified("node_modules/.package-lock.json") < modified("package-lock.json")) {
  const options = { cwd, stdio: "inherit", shell: true };
  process.exit(spawnSync("npm ci --include=dev --ignore-scripts --no-audit --no-fund", options).status ?? 1);
}
