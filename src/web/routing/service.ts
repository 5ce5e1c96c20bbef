import type { Endpoint } from "../middleware.js";
import type { Guard } from "./guard.js";
import type { Level } from "./level.js";
import type { Pattern } from "./pattern.js";

/** A service as its parent's router sees it. */
export interface Entry {
  readonly patterns: readonly Pattern[];
  readonly guard: Guard | undefined;
  /** For `.get(pattern, …)` and its kin: other methods move on, and end in 405 if nothing takes them. */
  readonly methods?: readonly string[] | undefined;
  readonly endpoint: Endpoint;
}

/** A scope, a resource, or something made of them such as `files()`. */
export interface Service {
  /** Called by the parent at start-up. Not for apps to call. */
  compile(parent: Level): Entry;
}
