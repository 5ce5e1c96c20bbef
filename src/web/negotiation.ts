import { LRUCache } from "lru-cache";
import Negotiator from "negotiator";
import type { HttpRequest } from "./request.js";

/** The type among `offered` that the client's `Accept` likes best, if it takes any. */
export function preferredType(req: HttpRequest, offered: readonly string[]): string | undefined {
  return new Negotiator({ headers: { accept: req.header("accept") } }).mediaType([...offered]);
}

/**
 * The coding among `offered` with the highest `q` in `Accept-Encoding`; the order offered breaks ties.
 * `undefined` means that even `identity` is excluded.
 */
export function preferredCoding<T extends string>(
  req: HttpRequest,
  offered: readonly T[],
): T | "identity" | undefined {
  const accepted = req.header("accept-encoding");
  if (accepted === undefined) return "identity";
  const question = `${offered.join()};${accepted}`;
  if (!answers.has(question)) answers.set(question, negotiate(accepted, [...offered, "identity"]) ?? "");
  return (answers.get(question) || undefined) as T | undefined;
}

/** Clients send few different values, and parsing one costs more than the rest of a cached reply. */
const answers = new LRUCache<string, string>({ max: 200 });

function negotiate(accepted: string, preferred: string[]): string | undefined {
  const negotiator = new Negotiator({ headers: { "accept-encoding": accepted } });
  // The published types lag behind negotiator 1, which takes the tie-breaker.
  const choose = negotiator.encoding as (offered: string[], options: object) => string | undefined;
  return choose.call(negotiator, preferred, { preferred });
}

/** Whether a browser is opening this URL as a page, rather than a page loading a script, image or data. */
export function isNavigation(req: HttpRequest): boolean {
  const mode = req.header("sec-fetch-mode");
  return (mode === undefined || mode === "navigate") && /text\/html/i.test(req.header("accept") ?? "");
}

/** Whether the client would answer a Basic challenge with a password pop-up. */
export function isBrowser(req: HttpRequest): boolean {
  const agent = req.header("user-agent") ?? "";
  if (req.header("sec-fetch-mode") !== undefined || req.header("sec-fetch-dest") !== undefined) return true;
  return agent.startsWith("Mozilla/") && !agent.includes("PowerShell");
}
