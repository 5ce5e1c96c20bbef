export { type FetchHandler, type FetchOptions, toFetch } from "./fetch.js";
export { type Listener, type ListenerOptions, toListener } from "./listener.js";
export type { Bind, ServeOptions, Server, Timeouts, Tls } from "./options.js";
export { type AppFactory, serve } from "./serve.js";
