export {
  authenticator,
  type Credential,
  credentialOf,
  type Identity,
  identify,
  identity,
  knownCredential,
  notSignedIn,
} from "./identity.js";
export { memoryStore } from "./memory-store.js";
export { hashPassword, needsRehash, PASSWORD_LENGTH, passwordProblem, verifyPassword } from "./passwords.js";
export { privately } from "./private-cache.js";
export { askToSignIn, type LoginOptions, requireLogin } from "./require-login.js";
export { digest, looksLikeSecret, newSecret, sameSecret } from "./secrets.js";
export type { Session } from "./session.js";
export type { SessionCookieOptions } from "./session-cookie.js";
export type { Json, SessionRecord, SessionStore } from "./session-store.js";
export { type SessionOptions, session, sessions, sessionToken, signIn, signOut } from "./sessions.js";
export { LoginThrottle, type ThrottleOptions } from "./throttle.js";
