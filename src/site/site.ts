import { type Accounts, openAccounts } from "../accounts/index.js";
import { knownCredential, sessions } from "../auth/index.js";
import { files } from "../files/index.js";
import { compress, cors, logger } from "../middleware/index.js";
import { type App, app, type Log, type Middleware, reply, type Scope, scope } from "../web/index.js";
import { fileAccess } from "./access.js";
import type { Config } from "./config/schema.js";
import type { Context } from "./context.js";
import { errorPages } from "./error-pages.js";
import { listingPage } from "./listing-page.js";
import { Pages } from "./pages.js";
import { loginRoutes } from "./routes/login.js";
import { setupRoutes } from "./routes/setup.js";
import { Rules } from "./rules.js";
import { treeOf } from "./tree.js";
import { OWN, subPath } from "./urls.js";

export interface SiteOptions {
  readonly log?: Log | undefined;
  readonly now?: (() => number) | undefined;
  /** Accounts that your own code also uses, and closes. Default: those that the config names. */
  readonly accounts?: Accounts | undefined;
}

/** Opens the accounts that a config names. */
export function accountsOf(config: Config, options: SiteOptions = {}): Promise<Accounts> {
  return openAccounts({ data: config.data, log: options.log, now: options.now });
}

/**
 * The whole server as an app. It closes its database when the server that runs it closes.
 *
 * @example
 * await serve(await site(loadConfig({ file: "postern.toml" })), { port: 8080 });
 */
export async function site(config: Config, options: SiteOptions = {}): Promise<App> {
  const tree = treeOf(config);
  const pages = new Pages(config.title, config.templates);
  const outer = outerLayers(config);
  const accounts = options.accounts ?? (await accountsOf(config, options));
  const context: Context = { config, accounts, pages };
  const made: App = app();
  for (const layer of [...outer, sessionsOf(context), errorPages(pages)]) made.wrap(layer);
  if (!options.accounts) made.onStop(accounts.close);
  return made.service(ownRoutes(context)).service(
    files(tree, {
      spa: config.files.spa,
      listing: config.files.listing && ((listing, req) => listingPage(pages, listing, req)),
      access: fileAccess(new Rules(config.rule)),
    }),
  );
}

function outerLayers({ url, log, ...config }: Config): Middleware<unknown>[] {
  const layers = [
    log.access && logger({ fields: (req) => ({ user: knownCredential(req)?.identity.name }) }),
    url && /[^/]/.test(url.pathname) && subPath(url),
    config.cors &&
      cors({ ...config.cors, expose: ["etag", "content-range", "content-disposition", "location"] }),
    config.compress && compress(),
  ];
  return layers.filter((layer) => typeof layer === "function");
}

function sessionsOf({ config, accounts }: Context): Middleware<unknown> {
  const { url } = config;
  return sessions({
    ...config.session,
    store: accounts.sessions,
    refresh: accounts.users.refresh,
    now: accounts.database.now,
    origins: url && [url.origin],
    cookie: {
      name: `postern-${accounts.database.installation}`,
      prefix: true,
      secure: url?.protocol === "https:" || undefined,
    },
  });
}

function ownRoutes(context: Context): Scope {
  const routes: Scope = scope(OWN);
  for (const add of [loginRoutes, setupRoutes]) add(routes, context);
  return routes
    .get("/assets/{name}*", (req) => context.pages.asset(req.params.name))
    .get("/health", () => reply().header("cache-control", "no-store").json({ status: "ok" }));
}
