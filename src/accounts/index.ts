export { type Accounts, type AccountsOptions, openAccounts } from "./accounts.js";
export type { FirstAdmin } from "./first-admin.js";
export type { Logins } from "./logins.js";
export { nameKey, roleKey } from "./names.js";
export type { NewUser } from "./new-user.js";
export type { SqlSessions } from "./sessions.js";
export type { Database } from "./sql/database.js";
export { ADMIN, type User } from "./user.js";
export type { Users } from "./users.js";
