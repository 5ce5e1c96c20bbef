import { PostgresAdapter, sql as raw } from "kysely";
import type { Sql } from "./schema.js";

/** Any number will do that other programs in the same database do not use. */
const LOCK = 0x706f7374;

export function isPostgres(sql: Sql): boolean {
  return sql.getExecutor().adapter instanceof PostgresAdapter;
}

/** A transaction that no other of this kind, in any process, overlaps. In SQLite every transaction is one. */
export function exclusively<T>(sql: Sql, work: (sql: Sql) => Promise<T>): Promise<T> {
  return sql.transaction().execute(async (transaction) => {
    if (isPostgres(sql)) await raw`select pg_advisory_xact_lock(${raw.lit(LOCK)})`.execute(transaction);
    return work(transaction);
  });
}
