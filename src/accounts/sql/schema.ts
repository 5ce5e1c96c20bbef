import type { Kysely } from "kysely";

// Times are epoch milliseconds. Flags are 0 or 1, and lists are JSON text, so that SQLite and PostgreSQL
// hold the same rows.

export interface UserRow {
  id: string;
  name: string;
  name_key: string;
  email: string | null;
  email_key: string | null;
  password_hash: string | null;
  roles: string;
  source: "local" | "htpasswd" | "oidc";
  status: "active" | "disabled" | "removed";
  stamp: string;
  created_at: number;
}

export interface SessionRow {
  hash: string;
  user_id: string | null;
  record: string;
  expires_at: number;
}

export interface TicketRow {
  hash: string;
  purpose: "setup" | "reset";
  user_id: string | null;
  expires_at: number;
}

export interface Tables {
  meta: { name: string; value: string };
  users: UserRow;
  sessions: SessionRow;
  tickets: TicketRow;
  counters: { key: string; count: number; expires_at: number };
}

/** A connection or a transaction. */
export type Sql = Kysely<Tables>;
