import fc from "fast-check";
import { expect, test } from "vitest";
import { seeded } from "../../../test/support/seeds.js";
import { Pattern } from "./pattern.js";
import { RouteIndex } from "./route-index.js";

const compile = (source, options) => new Pattern(source, { prefix: false, ignoreCase: false, ...options });
const paramsOf = (source, path, options) => {
  const match = compile(source, options).match(path);
  return match && { ...match.params };
};

test.each([
  ["shelf", "/shelf", {}],
  ["/shelf", "/Shelf", undefined],
  ["/a.b", "/axb", undefined],
  ["/{stem}.{ext}", "/backup.tar.gz", { stem: "backup.tar", ext: "gz" }],
  ["/{stem}.{ext}", "/a.b.", { stem: "a", ext: "b." }],
  ["/{year:\\d{4}}-{rest}", "/2026-12-20", { year: "2026", rest: "12-20" }],
  ["/{kind:(in|out)box}/{n}", "/outbox/2", { kind: "outbox", n: "2" }],
  ["/{deep:.+}/edit", "/a/b/edit", { deep: "a/b" }],
  ["/{word:^\\p{L}+$}", "/größe", { word: "größe" }],
  ["/{slug:[a-z\\_]+}", "/a_b", { slug: "a_b" }],
  ["/at/{rest}*", "/at/", { rest: "" }],
  ["/at/{rest}*", "/at/line\nbreak", { rest: "line\nbreak" }],
  ["/{one}", "/a\0b", { one: "a/b" }],
  ["/a/b", "/a\0b", undefined],
])("%s on %j", (source, path, params) => expect(paramsOf(source, path)).toEqual(params));

test("a prefix takes whole segments and hands on the rest", () => {
  const shop = compile("/shop/", { prefix: true });
  expect(["/shop", "/shop/", "/shop/x", "/shopping"].map((path) => shop.match(path)?.rest)).toEqual([
    "",
    "/",
    "/x",
    undefined,
  ]);
});

test("ignoring case loosens literals but not parameters", () => {
  const options = { ignoreCase: true };
  expect(paramsOf("/Café/{id:[a-z]+}", "/CAFÉ/abc", options)).toEqual({ id: "abc" });
  expect(paramsOf("/Café/{id:[a-z]+}", "/café/ABC", options)).toBeUndefined();
  expect(paramsOf("/{w}x{h}", "/4X3", options)).toEqual({ w: "4", h: "3" });
});

test.each([
  ["/{id", /never closed/],
  ["/id}", /closes nothing/],
  ["/{}", /parameter named/],
  ["/{a}/{a}", /twice/],
  ["/{rest}*/more", /tail last/],
  ["/{id:(}", /faulty regular expression/],
  ["/users/:id", /write it as "\{name\}"/],
  ["/files/*", /\{rest\}\*/],
  ["/a/../b", /no request can hold/],
])("%s is refused with its mend", (source, message) => expect(() => compile(source)).toThrow(message));

test("parameters that share a segment cannot be made to backtrack", () => {
  expect(paramsOf("/{a}-{b}-{c}-{d}.txt", `/${"-".repeat(16_000)}/`)).toBeUndefined();
  expect(paramsOf("/{a}-{b}-{c}-{d}/{id:\\d+}", `/${"-".repeat(16_000)}/x`)).toBeUndefined();
});

const text = (minLength) => fc.string({ unit: fc.constantFrom("a", "b", "-", "/"), minLength, maxLength: 8 });
const patterns = fc
  .tuple(fc.array(fc.constantFrom("a", "-", "/", "ab", "{}"), { maxLength: 6 }), fc.boolean())
  .map(
    ([parts, tail]) =>
      `/${parts.map((part, i) => (part === "{}" ? `{p${i}}` : part)).join("")}${tail ? "{t}*" : ""}`,
  );

test("matching agrees with the plain greedy regular expression", () => {
  const check = (source, path) => {
    const regex = new RegExp(`^${source.replace("{t}*", "(?<t>.*)").replace(/\{(\w+)\}/g, "(?<$1>[^/]+)")}$`);
    const expected = regex.exec(`/${path}`);
    expect(paramsOf(source, `/${path}`)).toEqual(expected ? { ...expected.groups } : undefined);
  };
  fc.assert(fc.property(patterns, text(0), check), seeded(5000));
});

test("the index never leaves out a pattern that matches", () => {
  const check = (sources, path) => {
    const compiled = sources.map(([source, prefix]) => compile(source, { prefix }));
    const index = new RouteIndex();
    for (const [i, pattern] of compiled.entries()) index.add(pattern, i);
    const matches = (i) => compiled[i].match(`/${path}`);
    expect(index.candidates(`/${path}`).filter(matches)).toEqual([...compiled.keys()].filter(matches));
  };
  fc.assert(fc.property(fc.array(fc.tuple(patterns, fc.boolean())), text(0), check), seeded(2000));
});
