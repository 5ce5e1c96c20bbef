import { duration, type Middleware, middleware, type Reply, serviceUnavailable } from "../web/index.js";

/**
 * Answers 503 if what it wraps has no reply after `ms`. It does not limit how long a reply takes to send,
 * and cannot stop the handler, whose late reply is dropped.
 *
 * @example
 * scope("/search").wrap(timeout(2000));
 */
export function timeout(ms: number): Middleware<unknown> {
  const delay = duration("timeout", ms);
  return middleware({ label: `timeout(${ms})` }, (_, next) => {
    const reply = next();
    if (!(reply instanceof Promise)) return reply;
    return new Promise<Reply>((resolve, reject) => {
      const late = (): void => reject(serviceUnavailable("The request took too long.", { code: "timeout" }));
      const timer = setTimeout(late, delay);
      reply.then(resolve).finally(() => clearTimeout(timer));
    });
  });
}
