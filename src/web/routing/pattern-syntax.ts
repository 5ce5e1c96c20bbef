import { SetupError } from "../setup-error.js";

export interface Param {
  readonly name: string;
  /** The regular expression of `{name:re}`. */
  readonly regex?: string;
  /** `{name}*` */
  readonly tail?: boolean;
}

/** Literal text, or a parameter. */
export type Token = string | Param;

/** Splits a pattern into literals and parameters, or says what is wrong with it. */
export function tokenize(pattern: string): Token[] {
  const fail = (problem: string): never => {
    throw new SetupError(`The pattern "${pattern}" ${problem}.`);
  };
  const tokens: Token[] = [];
  for (let at = 0; at < pattern.length; ) {
    if (pattern[at] === "}") fail('has a "}" that closes nothing; remove it');
    if (pattern[at] !== "{") {
      const literal = /^[^{}]+/.exec(pattern.slice(at))?.[0] ?? "";
      tokens.push(literal);
      at += literal.length;
      continue;
    }
    const close = closingBrace(pattern, at) ?? fail('has a "{" that is never closed; add the "}"');
    const param = readParam(pattern.slice(at + 1, close), pattern[close + 1] === "*", fail);
    at = close + (param.tail ? 2 : 1);
    if (param.tail && at < pattern.length) fail(`goes on after {${param.name}}*; put the tail last`);
    if (paramsOf(tokens).some(({ name }) => name === param.name))
      fail(`names {${param.name}} twice; rename one`);
    tokens.push(param);
  }
  const literals = tokens.map((token) => (typeof token === "string" ? token : "x")).join("");
  if (/\/\.\.?(\/|$)/.test(literals)) fail('has a "." or ".." segment, which no request can hold; remove it');
  if (/\/:[a-z]\w*(\/|$)/i.test(literals)) fail('writes a parameter as ":name"; write it as "{name}"');
  if (/\/\*$/.test(literals)) fail('ends in "*"; write "{rest}*" to take the rest of the path');
  return tokens;
}

export function paramsOf(tokens: readonly Token[]): Param[] {
  return tokens.filter((token) => typeof token !== "string");
}

function closingBrace(pattern: string, open: number): number | undefined {
  let depth = 0;
  for (let at = open; at < pattern.length; at++) {
    if (pattern[at] === "\\") at++;
    else if (pattern[at] === "{") depth++;
    else if (pattern[at] === "}" && --depth === 0) return at;
  }
  return undefined;
}

function readParam(inside: string, tail: boolean, fail: (problem: string) => never): Param {
  const [name = "", ...rest] = inside.split(":");
  if (!/^[\w-]+$/.test(name) || name === "__proto__") {
    fail(`has a parameter named "${name}"; use letters, digits, "_" and "-"`);
  }
  if (rest.length === 0) return { name, tail };
  if (tail) fail(`gives the tail {${name}}* a regular expression; keep one or the other`);
  // The whole pattern is anchored, and an anchor in its middle could never match.
  const regex = rest.join(":").replace(/^\^|(?<!\\)\$$/g, "");
  if (regex === "") fail(`has an empty regular expression in {${name}:}; drop the colon`);
  try {
    compileRegex(regex);
  } catch (error) {
    fail(`has a faulty regular expression in {${name}}: ${(error as Error).message}`);
  }
  return { name, regex };
}

/** Unicode mode where the source allows it; it rejects harmless escapes such as `\-`. */
export function compileRegex(source: string): RegExp {
  try {
    return new RegExp(source, "su");
  } catch {
    return new RegExp(source, "s");
  }
}
