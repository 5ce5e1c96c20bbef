import type { Pattern } from "./pattern.js";

interface Node {
  readonly literal: Map<string, Node>;
  wild: Node | undefined;
  readonly positions: number[];
}

/** Narrows a list of patterns to those that could match a path, so a long list costs no more than a short. */
export class RouteIndex {
  readonly #root: Node = node();

  add(pattern: Pattern, position: number): void {
    let at = this.#root;
    for (const segment of leadingSegments(pattern)) {
      const next: Node = (segment === undefined ? at.wild : at.literal.get(segment)) ?? node();
      if (segment === undefined) at.wild = next;
      else at.literal.set(segment, next);
      at = next;
    }
    at.positions.push(position);
  }

  /** Positions in rising order. */
  candidates(path: string): readonly number[] {
    const found: number[][] = [];
    collect(this.#root, path, 0, found);
    return found.length === 1 ? (found[0] as number[]) : found.flat().sort((a, b) => a - b);
  }
}

function node(): Node {
  return { literal: new Map(), wild: undefined, positions: [] };
}

function collect(at: Node, path: string, offset: number, found: number[][]): void {
  if (at.positions.length > 0) found.push(at.positions);
  if (offset >= path.length) return;
  const slash = path.indexOf("/", offset + 1);
  const end = slash === -1 ? path.length : slash;
  const literal = at.literal.size > 0 ? at.literal.get(path.slice(offset + 1, end)) : undefined;
  if (literal) collect(literal, path, end, found);
  if (at.wild) collect(at.wild, path, end, found);
}

/** The segments before anything that may cross a slash; `undefined` stands for one that varies. */
function leadingSegments({ tokens, ignoreCase }: Pattern): (string | undefined)[] {
  const open = tokens.findIndex((token) => typeof token !== "string" && (token.tail || token.regex));
  const fixed = open === -1 ? tokens : tokens.slice(0, open);
  const shape = fixed.map((token) => (typeof token === "string" ? token : "{")).join("");
  const segments = shape.split("/").slice(1, open === -1 ? undefined : -1);
  return segments.map((segment) => (ignoreCase || segment.includes("{") ? undefined : segment));
}
