import { LoginThrottle } from "../auth/index.js";
import type { CounterStore } from "../middleware/index.js";
import { consoleLog, type Log } from "../web/index.js";
import { sqlCounters } from "./counters.js";
import { FirstAdmin } from "./first-admin.js";
import { Logins } from "./logins.js";
import { SqlSessions } from "./sessions.js";
import { type Database, type DatabaseOptions, openDatabase } from "./sql/database.js";
import { Users } from "./users.js";

export interface AccountsOptions extends DatabaseOptions {
  readonly log?: Log | undefined;
}

/** Everything that is kept about people, in one database. */
export interface Accounts {
  readonly database: Database;
  readonly users: Users;
  readonly logins: Logins;
  /** For `sessions({ store })`. */
  readonly sessions: SqlSessions;
  /** For `rateLimit({ store })`. */
  readonly counters: CounterStore;
  readonly firstAdmin: FirstAdmin;
  close(): Promise<void>;
}

const SWEEP_INTERVAL = 10 * 60_000;

/**
 * Opens the accounts, making or migrating the database as needed.
 *
 * @example
 * const accounts = await openAccounts({ data: ".postern" });
 * app().wrap(sessions({ store: accounts.sessions, refresh: accounts.users.refresh }));
 */
export async function openAccounts(options: AccountsOptions): Promise<Accounts> {
  const { log = consoleLog } = options;
  const database = await openDatabase(options);
  const counters = sqlCounters(database);
  const sweep = (): unknown =>
    database.sweep().catch((err: unknown) => log.warn({ err }, "Expired rows were not removed."));
  const sweeper = setInterval(sweep, SWEEP_INTERVAL).unref();
  return {
    database,
    counters,
    users: new Users(database),
    logins: new Logins(database, new LoginThrottle({ store: counters, now: database.now })),
    sessions: new SqlSessions(database),
    firstAdmin: new FirstAdmin(database),
    async close(): Promise<void> {
      clearInterval(sweeper);
      await database.close();
    },
  };
}
