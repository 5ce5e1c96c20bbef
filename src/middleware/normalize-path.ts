import { type Middleware, middleware, redirect } from "../web/index.js";

export interface NormalizePathOptions {
  /** Default `trim`. With `files()`, use `keep`: a folder's URL ends in a slash. */
  readonly trailingSlash?: "trim" | "always" | "keep";
  /** Send the client to the tidy URL with a 308, rather than routing it there unseen. */
  readonly redirect?: boolean;
}

/**
 * Merges repeated slashes and settles the trailing one, before routing. Wrap it first on the app, so that
 * other middleware sees the same path as the routes do.
 */
export function normalizePath(options: NormalizePathOptions = {}): Middleware<unknown> {
  const { trailingSlash = "trim" } = options;
  return middleware({ label: "normalizePath" }, (req, next) => {
    const { segments } = req;
    const tidy = segments.filter((segment) => segment !== "");
    const slash = trailingSlash === "keep" ? segments.at(-1) === "" : trailingSlash === "always";
    if (slash || tidy.length === 0) tidy.push("");
    if (tidy.length === segments.length && tidy.every((segment, i) => segment === segments[i])) return next();
    if (options.redirect) return redirect(req.urlWith(tidy), 308);
    req.rewrite(tidy);
    return next();
  });
}
