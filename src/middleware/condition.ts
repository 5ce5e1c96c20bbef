import { andThen, type HttpRequest, type MaybePromise, type Middleware, middleware } from "../web/index.js";

/**
 * Applies `inner` only if `when` is true, or returns true for the request. Decided per request, it can
 * neither provide values to extractors nor count as protection in the route table.
 *
 * @example
 * app().wrap(condition(process.env.NODE_ENV === "production", compress()));
 */
export function condition(
  when: boolean | ((req: HttpRequest) => MaybePromise<boolean>),
  inner: Middleware,
): Middleware<unknown> {
  const label = `condition(${inner.label ?? inner.name})`;
  if (when === true) return middleware({ ...inner }, inner);
  if (when === false) return middleware({ label: `${label}, off` }, (_, next) => next());
  return middleware({ ...inner, label, provides: [], protects: false }, (req, next) =>
    andThen(when(req), (applies) => (applies ? inner(req, next) : next())),
  );
}
