import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, resolve } from "node:path";
import type * as z from "zod";
import { SetupError } from "../../web/index.js";
import { parseRulePath, RULE_DEFAULTS, type Rule, rivalOf, showPath } from "../rules.js";
import { fromEnvironment, type Override } from "./environment.js";
import { lineOf } from "./lines.js";
import { type Config, configSchema, PATH_KEYS } from "./schema.js";
import { readSource, type Table } from "./source.js";
import { suggest } from "./suggest.js";

export const CONFIG_FILE = "postern.toml";

export interface LoadOptions {
  /** Default: POSTERN_CONFIG, or else ./postern.toml if there is one. */
  readonly file?: string | undefined;
  /** Beat both the environment and the file. The key `public` takes paths to open to anyone. */
  readonly overrides?: readonly Override[] | undefined;
  /** Default: the process's. */
  readonly env?: Readonly<Record<string, string | undefined>> | undefined;
}

/** Reads and checks the config. A fault is a `SetupError` that gives its place and its mend. */
export function loadConfig(options: LoadOptions = {}): Config {
  const { env = process.env } = options;
  const named = options.file ?? (env.POSTERN_CONFIG || (existsSync(CONFIG_FILE) ? CONFIG_FILE : undefined));
  const { text, table } = named === undefined ? { text: "", table: {} } : readSource(named);
  const overrides = new Map(
    [...fromEnvironment(env), ...(options.overrides ?? [])].map((one) => [one.key, one]),
  );
  for (const { key, value } of overrides.values()) if (key !== "public") assign(table, key.split("."), value);

  const parsed = configSchema.safeParse(table, { reportInput: true });
  if (!parsed.success) {
    // A mistyped key also shows as a missing one; the typo is the cause.
    const { issues } = parsed.error;
    const { key, sentence } = describe(
      issues.find(({ code }) => code === "unrecognized_keys") ?? (issues[0] as z.core.$ZodIssue),
    );
    const line = lineOf(text, key);
    const place =
      overrides.get(key.join("."))?.from ?? (line ? `${named}:${line}` : (named ?? "The environment"));
    throw new SetupError(`${place}: ${sentence}${sentence.endsWith("?") ? "" : "."}`);
  }

  const file = named === undefined ? undefined : resolve(named);
  for (const key of PATH_KEYS) {
    resolvePaths(parsed.data, key.split("."), file === undefined || overrides.has(key) ? "." : dirname(file));
  }
  return { ...parsed.data, file, rule: opened(parsed.data.rule, overrides.get("public")) };
}

function assign(table: Table, [name = "", ...rest]: string[], value: unknown): void {
  table[name] ??= {};
  const inner = table[name];
  if (rest.length === 0) table[name] = value;
  else if (typeof inner === "object") assign(inner as Table, rest, value);
}

function resolvePaths(table: Table, [name = "", ...rest]: string[], base: string): void {
  for (const key of name === "*" ? Object.keys(table) : [name]) {
    const value = table[key];
    if (typeof value === "object") resolvePaths(value as Table, rest, base);
    if (typeof value === "string" && !value.startsWith("s3://"))
      table[key] = resolve(base, value.replace(/^~(?=\/)/, homedir()));
  }
}

function describe(issue: z.core.$ZodIssue): { key: PropertyKey[]; sentence: string } {
  const { path, message } = issue;
  const name = String(path.findLast((step) => typeof step === "string") ?? "");
  if (issue.code === "unrecognized_keys") {
    const [unknown = ""] = issue.keys;
    const misplaced = name !== "" && Object.hasOwn(configSchema.shape, unknown);
    const mend = misplaced ? "move it above the first [section]" : suggest(unknown, message.split(" "));
    return {
      key: [...path, unknown],
      sentence: `there is no key "${unknown}"${name && ` in [${name}]`}; ${mend}`,
    };
  }
  if (issue.code === "custom") return { key: path, sentence: `${name}: ${message}` };
  if (issue.input !== undefined) return { key: path, sentence: `${name} must be ${message}` };
  const example = name === "read" ? ', such as read = "signed-in"' : "";
  return { key: path, sentence: `this [${String(path[0])}] has no ${name}; add it${example}` };
}

/** Applies `--public`: the rule at that very path is opened, or a new one is made. */
function opened(rules: readonly Rule[], paths: Override | undefined): Rule[] {
  const all = [...rules];
  for (const written of (paths?.value ?? []) as string[]) {
    try {
      const path = parseRulePath(written);
      const same = all.findIndex((rule) => showPath(rule.path) === showPath(path));
      const at = same === -1 ? all.length : same;
      all[at] = { ...RULE_DEFAULTS, ...all[at], path, read: ["anyone"] };
      if (rivalOf(all, at) !== -1)
        throw new RangeError(`${written} ties with a rule in the config; change one`);
    } catch (error) {
      throw error instanceof RangeError ? new SetupError(`${paths?.from}: ${error.message}.`) : error;
    }
  }
  return all;
}
