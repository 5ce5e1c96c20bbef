import { type LoginThrottle, PASSWORD_LENGTH, verifyPassword } from "../auth/index.js";
import { nameKey } from "./names.js";
import { rowForLogin } from "./new-user.js";
import type { Database } from "./sql/database.js";
import { type User, userOf } from "./user.js";

/** Checks passwords, under the throttle. */
export class Logins {
  readonly #db: Database;
  readonly #throttle: LoginThrottle;

  constructor(db: Database, throttle: LoginThrottle) {
    this.#db = db;
    this.#throttle = throttle;
  }

  /**
   * The user whose name or e-mail address and password these are. An unknown name and a disabled user take
   * as long as a wrong password. Throws a 429 past the throttle's limits.
   */
  async verify(login: string, password: string, address: string): Promise<User | undefined> {
    const row = await rowForLogin(this.#db.sql, login);
    return this.#throttle.attempt(address, row?.id ?? nameKey(login), async () => {
      // A character can take two code units, and more before it is normalised.
      const plausible = password.length <= 4 * PASSWORD_LENGTH.max;
      const matches = plausible && (await verifyPassword(row?.password_hash, password));
      return matches && row?.status === "active" ? userOf(row) : undefined;
    });
  }
}
