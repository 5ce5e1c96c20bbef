// Compiles src/ into dist/ and copies the pages, which the compiler leaves behind.
import { spawnSync } from "node:child_process";
import { chmodSync, cpSync, rmSync } from "node:fs";
import { bundleCommand } from "./bundle.mjs";

rmSync("dist", { recursive: true, force: true });
const { status } = spawnSync(process.execPath, ["node_modules/typescript/bin/tsc"], { stdio: "inherit" });
if (status !== 0) process.exit(status ?? 1);
cpSync("src", "dist", { recursive: true, filter: (path) => !path.endsWith(".ts") });
await bundleCommand("dist/cli/postern.cjs");
chmodSync("dist/cli/postern.cjs", 0o755);
