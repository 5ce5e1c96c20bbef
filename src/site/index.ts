export type { Override } from "./config/environment.js";
export { CONFIG_FILE, type LoadOptions, loadConfig } from "./config/load.js";
export type { Config } from "./config/schema.js";
export type { Rule } from "./rules.js";
export { type SiteServer, serveSite } from "./serve-site.js";
export { accountsOf, type SiteOptions, site } from "./site.js";
