import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import type { Command } from "commander";
import { CONFIG_FILE } from "../site/index.js";
import { errorCode, SetupError } from "../web/index.js";
import { print } from "./output.js";

const USUAL_ROOTS = ["dist", "public", "build", "site", "_site", "out"];

export function addInit(postern: Command): void {
  postern
    .command("init")
    .description("write a commented postern.toml")
    .addHelpText(
      "after",
      "\nThe file opens nothing until you edit it, and an existing one is never replaced.",
    )
    .action(run);
}

function run(_flags: object, command: Command): void {
  const { config: file = process.env.POSTERN_CONFIG || CONFIG_FILE, data } = command.optsWithGlobals<{
    config?: string;
    data?: string;
  }>();
  const root = USUAL_ROOTS.find((name) => existsSync(join(dirname(file), name))) ?? ".";
  const sample = readFileSync(new URL("init.toml", import.meta.url), "utf8")
    .replace(/^root = .*/m, `root = "${root}"`)
    .replace(/^# data = .*/m, (line) =>
      data === undefined ? line : `data = ${JSON.stringify(resolve(data))}`,
    );
  try {
    writeFileSync(file, sample, { flag: "wx" });
  } catch (error) {
    if (errorCode(error) === "EEXIST")
      throw new SetupError(`${file} already exists; edit it, or move it away first.`);
    throw new SetupError(
      `${file} cannot be written (${errorCode(error)}); choose another place with --config.`,
    );
  }
  print(`Wrote ${file}, with root = "${root}". Edit its rules, then run \`postern serve\`.`);
}
