import type { Command } from "commander";
import type { Accounts } from "../accounts/index.js";
import { accountsOf, type Config, loadConfig, type Override } from "../site/index.js";

/** The config as this call's `--config` and `--data` select it. Flags that were not given are left out. */
export function configFor(command: Command, flags: readonly Override[] = []): Config {
  const { config, data } = command.optsWithGlobals<{ config?: string; data?: string }>();
  const overrides = [{ key: "data", value: data, from: "--data" }, ...flags];
  return loadConfig({ file: config, overrides: overrides.filter(({ value }) => value !== undefined) });
}

export async function withAccounts(
  command: Command,
  work: (accounts: Accounts, config: Config) => Promise<unknown>,
): Promise<void> {
  const config = configFor(command);
  const accounts = await accountsOf(config);
  await work(accounts, config).finally(accounts.close);
}

/** For a flag that can be given several times. */
export function collect(value: string, before: string[] = []): string[] {
  return [...before, value];
}
