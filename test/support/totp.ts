import { TOTP } from "otpauth";

export const STEP = 30_000;

/** What an authenticator app would show. */
export const codeFor = (key, timestamp = Date.now()) =>
  new TOTP({ secret: key.replaceAll(" ", "") }).generate({ timestamp });

/** A code that is wrong now and in the steps on either side. */
export function wrongCode(key, now = Date.now()) {
  const right = [-STEP, 0, STEP].map((drift) => codeFor(key, now + drift));
  return ["000000", "000001", "000002", "000003"].find((code) => !right.includes(code));
}
