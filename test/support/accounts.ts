import { join } from "node:path";
import { openAccounts } from "postern/accounts";
import { inject, onTestFinished } from "vitest";
import { newDatabase } from "./postgres.js";
import { scratch } from "./scratch.js";

/** An empty PostgreSQL database in the run that has one, and otherwise nothing, which means SQLite. */
export const testDatabase = async () => inject("postgres") && newDatabase(inject("postgres"));

export async function testAccounts(options = {}) {
  const data = join(scratch(), "data");
  const accounts = await openAccounts({ data, database: await testDatabase(), ...options });
  onTestFinished(accounts.close);
  return { ...accounts, data };
}
