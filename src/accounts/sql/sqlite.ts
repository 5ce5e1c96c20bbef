import { closeSync, openSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { type SqliteDatabase, SqliteDialect, type SqliteStatement } from "kysely";
import Libsql from "libsql";
import { LRUCache } from "lru-cache";
import { errorCode } from "../../web/index.js";

/** How long a write waits for another process's. */
const BUSY_TIMEOUT = 5000;

/** Kysely over libsql. The file is made readable by its owner alone. */
export function sqlite(file: string): SqliteDialect {
  return new SqliteDialect({ database: async () => adapt(await connect(file)) });
}

async function connect(file: string): Promise<Libsql.Database> {
  if (file !== ":memory:") createPrivately(file);
  const db = new Libsql(file);
  db.exec(`pragma busy_timeout = ${BUSY_TIMEOUT}`);
  // Switching to WAL needs a lock that SQLite does not wait for, so processes that start together retry.
  for (let waited = 0; ; waited += 20) {
    try {
      // FULL: a revocation must outlive a power cut.
      db.exec("pragma journal_mode = wal; pragma synchronous = full");
      return db;
    } catch (error) {
      if (!errorCode(error)?.startsWith("SQLITE_BUSY") || waited >= BUSY_TIMEOUT) {
        db.close();
        throw error;
      }
      await sleep(20);
    }
  }
}

/** Only if new: closing any descriptor of a database drops every lock this process holds on it. */
function createPrivately(file: string): void {
  try {
    closeSync(openSync(file, "wx", 0o600));
  } catch (error) {
    if (errorCode(error) !== "EEXIST") throw error;
  }
}

function adapt(db: Libsql.Database): SqliteDatabase {
  const statements = new LRUCache<string, SqliteStatement>({
    max: 200,
    memoMethod: (text: string): SqliteStatement => {
      // A deferred transaction that starts to write fails at once if another process has written since.
      const statement = db.prepare(text === "begin" ? "begin immediate" : text);
      const using =
        <T>(run: (values: unknown[]) => T) =>
        (values: readonly unknown[]): T => {
          try {
            return run(values.map(bindable));
          } catch (error) {
            // libsql does not reset a statement that failed.
            statements.delete(text);
            throw error;
          }
        };
      return {
        reader: statement.columns().length > 0,
        all: using((values) => statement.all(values)),
        run: using((values) => statement.run(values)),
        iterate: using((values) => statement.iterate(values)),
      };
    },
  });
  return { prepare: (text: string) => statements.memo(text), close: () => db.close() };
}

/** libsql aborts the whole process on a value it cannot bind, and cuts text at a NUL. */
function bindable(value: unknown): unknown {
  if (typeof value === "string") return value.replaceAll("\0", "\ufffd");
  if (typeof value === "boolean") return BigInt(value);
  if (typeof value === "number" && Number.isSafeInteger(value)) return BigInt(value);
  if (value === null || Number.isFinite(value) || Buffer.isBuffer(value)) return value;
  throw new TypeError(
    `SQLite cannot store ${typeof value === "number" ? value : `a value of type ${typeof value}`}.`,
  );
}
