import { readFileSync } from "node:fs";
import { type Server, serve, type Tls } from "../server/index.js";
import { errorCode, type Log, SetupError } from "../web/index.js";
import type { Config } from "./config/schema.js";
import { siteLog } from "./log.js";
import { accountsOf, site } from "./site.js";
import { treeOf } from "./tree.js";
import { addressOf, OWN } from "./urls.js";
import { ruleWarnings } from "./warnings.js";

export interface SiteServer extends Server {
  /** Where people reach the site: the config's `url`, or else the listening address. */
  readonly address: string;
  /** While there is no user: the single-use, 30-minute link that makes the first admin. */
  readonly setupUrl: string | undefined;
}

/** What `postern serve` does: listens as the config says, and logs what looks wrong in it. */
export async function serveSite(config: Config, log: Log = siteLog()): Promise<SiteServer> {
  const { host, port, workers } = config;
  const tls = config.tls && readTls(config.tls);
  const server = await serve(() => site(config, { log }), {
    host,
    port,
    workers,
    tls,
    log,
    trustProxy: config.trust_proxy,
  });
  try {
    for (const warning of await ruleWarnings(config.rule, treeOf(config))) log.warn({}, warning);
    const accounts = await accountsOf(config, { log });
    const token = await accounts.firstAdmin.invite().finally(accounts.close);
    const address = config.url
      ? addressOf(config.url)
      : server.url.replace(/\/\/(0\.0\.0\.0|\[::\]):/, "//localhost:");
    return { ...server, address, setupUrl: token && `${address}${OWN}/setup?token=${token}` };
  } catch (error) {
    await server.close();
    throw error;
  }
}

function readTls(files: { cert: string; key: string }): Tls {
  const read = (name: "cert" | "key"): Buffer => {
    try {
      return readFileSync(files[name]);
    } catch (error) {
      throw new SetupError(
        `The TLS ${name} ${files[name]} cannot be read (${errorCode(error)}); correct [tls] ${name}.`,
      );
    }
  };
  return { cert: read("cert"), key: read("key") };
}
