import { type Middleware, middleware, positive } from "../web/index.js";

/**
 * Caps every kind of request body at `bytes`: declared, chunked, compressed or multipart. The innermost
 * one wins, so a scope can allow more than its app.
 *
 * @example
 * app().wrap(bodyLimit(1_000_000)).service(scope("/videos").wrap(bodyLimit(2_000_000_000)));
 */
export function bodyLimit(bytes: number): Middleware<unknown> {
  positive("bodyLimit", bytes);
  return middleware({ label: `bodyLimit(${bytes})` }, (req, next) => {
    req.body.limit = bytes;
    return next();
  });
}
