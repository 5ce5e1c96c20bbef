import fc from "fast-check";
import { expect, test } from "vitest";
import { seeded } from "../../test/support/seeds.js";
import { HttpError } from "./errors.js";
import { encodePath, parseTarget, splitPath } from "./target.js";

const segmentsOf = (target) => splitPath(parseTarget(target).path);

test.each([
  ["/a/b?x=%2F", ["a", "b"]],
  ["/a%2Fb/c", ["a/b", "c"]],
  ["/%252e%252e", ["%2e%2e"]],
  ["/100%/%zz/%4", ["100%", "%zz", "%4"]],
  ["/a+b", ["a+b"]],
  ["/caf\xc3\xa9", ["café"]],
  ["/%EF%BB%BFa", ["\ufeffa"]],
  ["/.../..a", ["...", "..a"]],
  ["http://other.example/a?b", ["a"]],
  ["http://other.example?b", [""]],
])("%s is decoded once", (target, segments) => expect(segmentsOf(target)).toEqual(segments));

test.each([
  "/..",
  "/a/./b",
  "/%2e%2E/a",
  "/a%2F..%2Fb",
  "/a%2f.",
  "/a%00",
  "/%c0%ae",
  "/%ed%a0%80",
  "/\xe9",
  "a",
  "/a#b",
])("%s is refused", (target) =>
  expect(() => parseTarget(target)).toThrow(expect.objectContaining({ status: 400, code: "bad_path" })),
);

test("any name survives being escaped and parsed", () => {
  const name = fc.string({ unit: "binary" }).filter((text) => !/\0|(^|\/)\.\.?(\/|$)/.test(text));
  const check = (segments) => {
    expect(segmentsOf(encodePath(segments))).toEqual(segments);
  };
  fc.assert(fc.property(fc.array(name, { minLength: 1 }), check), seeded(1000));
});

test("no target yields a dot segment or a NUL, or fails with anything but 400", () => {
  const piece = fc.constantFrom(
    "/",
    ".",
    "%2e",
    "%2F",
    "%2f",
    "%",
    "%25",
    "%00",
    "a",
    "\\",
    "%5c",
    "%c3",
    "%a9",
    "?",
  );
  const check = (pieces) => {
    let parts = [];
    try {
      parts = segmentsOf(`/${pieces.join("")}`).flatMap((segment) => segment.split("/"));
    } catch (error) {
      expect(error).toBeInstanceOf(HttpError);
    }
    expect(parts.filter((part) => part === "." || part === ".." || part.includes("\0"))).toEqual([]);
  };
  fc.assert(fc.property(fc.array(piece), check), seeded(3000));
});
