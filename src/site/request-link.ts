import { type Holder, isHolder } from "../accounts/index.js";
import { knownCredential } from "../auth/index.js";
import type { Path } from "../files/index.js";
import type { HttpRequest } from "../web/index.js";

/** The share link that this request came through, if it did. */
export function linkOf(req: HttpRequest): Holder["pass"] | undefined {
  const found = knownCredential(req);
  return found?.kind === "link" && isHolder(found.identity) ? found.identity.pass : undefined;
}

/** The folder that a request's URL starts from: the root, or its link's. */
export function topOf(req: HttpRequest): Path {
  const link = linkOf(req);
  return link?.file ? link.path.slice(0, -1) : (link?.path ?? []);
}

/** The path in the site that a request to the files names, without a trailing slash. */
export function pathOf(req: HttpRequest): Path {
  const path = [...topOf(req), ...req.remaining];
  return path.at(-1) === "" ? path.slice(0, -1) : path;
}
