import { PostgresDialect, type PostgresPool, type PostgresPoolClient } from "kysely";
import type { Pool, PoolClient } from "pg";
import { type HttpError, serviceUnavailable } from "../../web/index.js";

const CONNECTIONS = 10;
const CONNECT_TIMEOUT = 3000;
/** Also what ends the wait on a connection whose other end has vanished without a word. */
const QUERY_TIMEOUT = 10_000;
const BIGINT = 20;

/** Kysely over pg. Any failure to reach the server is a 503, and its connection is not used again. */
export function postgres(url: string): PostgresDialect {
  return new PostgresDialect({ pool: async () => adapt(await openPool(url)) });
}

async function openPool(connectionString: string): Promise<Pool> {
  const { default: pg } = await import("pg");
  const types = new pg.TypeOverrides();
  // Times, sizes and counts are all far below 2^53.
  types.setTypeParser(BIGINT, Number);
  const pool = new pg.Pool({
    ...{ connectionString, types, max: CONNECTIONS, keepAlive: true, application_name: "postern" },
    ...{ connectionTimeoutMillis: CONNECT_TIMEOUT, query_timeout: QUERY_TIMEOUT },
    // A node that freezes inside a transaction must not hold the others' lock for ever.
    idle_in_transaction_session_timeout: 60_000,
  });
  // A dropped connection is an event on the pool or the client; the query that meets it reports it.
  return pool.on("error", () => {}).on("connect", (client) => client.on("error", () => {}));
}

function adapt(pool: Pool): PostgresPool {
  return {
    connect: () => pool.connect().then(guarded, (cause: unknown) => Promise.reject(unreachable(cause))),
    end: () => pool.end(),
  };
}

function guarded(client: PoolClient): PostgresPoolClient {
  let broken: HttpError | undefined;
  async function query(text: string, values: readonly unknown[]): Promise<unknown> {
    if (broken) throw broken;
    try {
      // PostgreSQL's text cannot hold a NUL.
      return await client.query(
        text,
        values.map((value) => (typeof value === "string" ? value.replaceAll("\0", "\ufffd") : value)),
      );
    } catch (error) {
      // Classes 08, 53 and 57 are the connection, resources and shutdown; 25006 is a primary turned standby.
      const { severity, code = "" } = error as { severity?: string; code?: string };
      if (severity && !/^(08|53|57|25006|25P03)/.test(code)) throw error;
      broken = unreachable(error);
      throw broken;
    }
  }
  return { query: query as PostgresPoolClient["query"], release: () => client.release(broken) };
}

function unreachable(cause: unknown): HttpError {
  const headers = { "retry-after": "5" };
  return serviceUnavailable("The database cannot be reached; try again shortly.", {
    code: "database_unavailable",
    cause,
    headers,
  });
}
