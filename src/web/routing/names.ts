import { SetupError } from "../setup-error.js";
import { compileRegex, type Param, type Token, tokenize } from "./pattern-syntax.js";

export type UrlParams = Readonly<Record<string, string | number>>;

interface Named {
  readonly tokens: readonly Token[];
  readonly external: boolean;
}

/** The named and external resources of a server. */
export class Names {
  readonly #named = new Map<string, Named>();

  add(name: string, tokens: readonly Token[], external = false): void {
    if (this.#named.has(name)) throw new SetupError(`Two resources are named "${name}"; rename one.`);
    this.#named.set(name, { tokens, external });
  }

  addExternal(name: string, url: string): void {
    if (!/^[a-z][a-z\d+.-]*:/i.test(url)) {
      throw new SetupError(`The external resource "${name}" is not a full URL; start it with https://.`);
    }
    this.add(name, tokenize(url), true);
  }

  urlFor(name: string, params: UrlParams, base: string): string {
    const named = this.#named.get(name);
    if (!named) throw new Error(`No resource is named "${name}"; name one with resource(…).name("${name}").`);
    const literal = named.external ? String : encodeLiteral;
    const url = named.tokens
      .map((token) => (typeof token === "string" ? literal(token) : fill(token, params, name)))
      .join("");
    // Browsers resolve dot segments and read "//" as a host, so no escaping could make these safe.
    if (/\/\.\.?(\/|$)/.test(url) || url.startsWith("//")) {
      throw new Error(`The parameters given for "${name}" would lead out of its path.`);
    }
    return named.external ? url : base + url || "/";
  }
}

function encodeLiteral(literal: string): string {
  return encodeURI(literal).replace(/[?#]/g, encodeURIComponent);
}

function fill({ name, regex, tail }: Param, params: UrlParams, resource: string): string {
  const given = Object.hasOwn(params, name) ? params[name] : undefined;
  if (given === undefined) throw new Error(`urlFor("${resource}") needs the parameter "${name}".`);
  const value = String(given);
  if (!(regex === undefined ? tail || value !== "" : compileRegex(`^(?:${regex})$`).test(value))) {
    throw new Error(`The value given for "${name}" does not fit the pattern of "${resource}".`);
  }
  return tail || regex ? value.split("/").map(encodeURIComponent).join("/") : encodeURIComponent(value);
}
