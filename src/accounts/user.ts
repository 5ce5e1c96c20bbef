import type { Identity } from "../auth/index.js";
import type { UserRow } from "./sql/schema.js";

/** The role that passes every rule. */
export const ADMIN = "admin";

/** An account. It can be given to `signIn` as it is. */
export interface User extends Identity {
  readonly stamp: string;
  readonly email: string | null;
  readonly source: UserRow["source"];
  /** A removed user is only a reserved name. */
  readonly status: UserRow["status"];
  readonly createdAt: number;
}

export function userOf({ id, name, email, roles, source, status, stamp, created_at }: UserRow): User {
  return {
    id,
    name,
    email,
    roles: JSON.parse(roles) as string[],
    source,
    status,
    stamp,
    createdAt: created_at,
  };
}
