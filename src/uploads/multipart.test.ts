import { readFileSync } from "node:fs";
import { join } from "node:path";
import { buffer, text } from "node:stream/consumers";
import fc from "fast-check";
import { app } from "postern";
import { bodyLimit } from "postern/middleware";
import { disk } from "postern/storage";
import { field, multipart, multipartForm, save, validate } from "postern/uploads";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { scratch } from "../../test/support/scratch.js";
import { seeded } from "../../test/support/seeds.js";
import { TRANSPORTS } from "../../test/support/transports.js";
import { filesIn, PNG, postParts } from "../../test/support/uploads.js";
import { Runtime } from "../web/index.js";

const echo = app().post("/", { parts: multipart({ maxParts: 5 }) }, async ({ parts }) => {
  const seen = [];
  for await (const part of parts)
    seen.push([part.name, part.filename, (await buffer(part)).toString("latin1")]);
  return seen;
});

/** Hands the body over in exactly these pieces, which no network would promise. */
function parse(pieces) {
  async function* body() {
    for (const piece of pieces) yield Buffer.from(piece, "latin1");
  }
  const headers = { "content-type": 'multipart/form-data; boundary="xyz"' };
  return new Promise((resolve) => {
    new Runtime(echo).handle({ method: "POST", target: "/", headers, base: "", body }, (sent) =>
      resolve(JSON.parse(sent.body)),
    );
  });
}

const part = (disposition, content) => `--xyz\r\nContent-Disposition: ${disposition}\r\n\r\n${content}\r\n`;
const content = fc
  .array(
    fc.constantFrom("\r", "\n", "\r\n", "-", "--", "\r\n--", "\r\n--x", "\r\n--xy", "xyz", "\0\xff", "a"),
    { maxLength: 8 },
  )
  .map((pieces) => pieces.join(""))
  .filter((one) => !`\r\n${one}`.includes("\r\n--xyz"));
const bodies = fc.array(fc.tuple(fc.constantFrom("a", "b"), fc.constantFrom(null, "f.txt", ""), content), {
  maxLength: 4,
});
const encode = (parts) =>
  `${parts.map(([name, file, bytes]) => part(`form-data; name="${name}"${file === null ? "" : `; filename="${file}"`}`, bytes)).join("")}--xyz--`;
const split = (body, sizes) => {
  const pieces = [];
  for (let at = 0; at < body.length; at += pieces.at(-1).length)
    pieces.push(body.slice(at, at + sizes[pieces.length % sizes.length]));
  return pieces;
};
const splits = fc.array(fc.oneof(fc.integer({ min: 1, max: 4 }), fc.integer({ min: 1, max: 200 })), {
  minLength: 1,
});

test("any split of a body into chunks gives the same parts", async () => {
  const around = fc.tuple(fc.constantFrom("", "preamble\r\n"), fc.constantFrom("", "\r\n", "\r\nepilogue"));
  const check = async (parts, [before, after], sizes) => {
    expect(await parse(split(before + encode(parts) + after, sizes))).toEqual(parts);
  };
  await fc.assert(fc.asyncProperty(bodies, around, splits, check), seeded(1500));
});

test("a body that is cut anywhere is refused, however it is split", async () => {
  const check = async (parts, cut, sizes) => {
    const body = encode(parts);
    expect(await parse(split(body.slice(0, cut % body.length), sizes))).toMatchObject({ status: 400 });
  };
  await fc.assert(fc.asyncProperty(bodies, fc.nat(), splits, check), seeded(1000));
});

test.each([
  ['filename="C:\\dir\\a%22b.txt"', 'C:\\dir\\a"b.txt'],
  ['filename="a\\"b.txt"', 'a"b.txt'],
  ['filename="caf\xc3\xa9.txt"', "café.txt"],
  ['filename="caf\xe9.txt"', "café.txt"],
  ["filename*=UTF-8''caf%C3%A9.txt", "café.txt"],
])("%j names the file %j", async (sent, filename) => {
  expect(await parse([`${part(`form-data; name=f; ${sent}`, "")}--xyz--`])).toEqual([["f", filename, ""]]);
});

test.each([
  ["a part with no name", `${part("form-data", "x")}--xyz--`, 400],
  ["a part with no head", "--xyz\r\nno head\r\n--xyz--", 400],
  ["a Base64 part", `${part("form-data; name=a\r\nContent-Transfer-Encoding: base64", "eA==")}--xyz--`, 400],
  ["too many parts", `${part("form-data; name=a", "").repeat(6)}--xyz--`, 413],
  ["an endless preamble", "x".repeat(1_000_000), 413],
  ["an endless head", `--xyz\r\nA: ${"x".repeat(1_000_000)}`, 413],
])("%s is refused, not skipped", async (_, body, status) =>
  expect(await parse([body])).toMatchObject({ status }),
);

describe.each(TRANSPORTS)("a typed form over %s", (_, run) => {
  const fields = {
    title: field.text(z.string().min(1), { limit: 10 }),
    meta: field.optional(field.json(z.object({ n: z.number() }))),
    tags: field.repeated(field.text()),
    files: field.repeated(field.file({ limit: 100_000 })),
  };

  async function form(options, outer = (_, next) => next()) {
    const dir = scratch();
    const described = async ({ form }) => ({
      ...form,
      files: await Promise.all(
        form.files.map(async (file) => [file.name, (await text(file.stream())).length]),
      ),
    });
    const http = await run(
      app()
        .wrap(outer)
        .post("/", { form: multipartForm(fields, { storage: disk(dir), ...options }) }, described),
    );
    return { dir, http, post: async (...parts) => (await postParts(http, "/", parts)).json() };
  }

  test("takes its fields in any order, and leaves nothing staged", async () => {
    const { post, dir } = await form();
    const parts = [
      ["files", "x".repeat(100_000), "../a.txt"],
      ["tags", "é"],
      ["other", "x", "x"],
      ["meta", '{"n":1}'],
      ["files", "", "b"],
      ["tags", ""],
      ["title", "T"],
    ];
    expect(await post(...parts)).toEqual({
      title: "T",
      meta: { n: 1 },
      tags: ["é", ""],
      files: [
        ["a.txt", 100_000],
        ["b", 0],
      ],
    });
    expect(await post(["title", "T"], ["files", "", ""])).toEqual({ title: "T", tags: [], files: [] });
    await expect.poll(() => filesIn(dir)).toEqual([]);
  });

  test("follows its policy on duplicate and unknown fields", async () => {
    const twice = [
      ["title", "a"],
      ["title", "b"],
    ];
    expect((await (await form()).post(...twice)).code).toBe("duplicate_field");
    expect((await (await form({ duplicates: "first" })).post(...twice)).title).toBe("a");
    expect((await (await form({ duplicates: "last" })).post(...twice)).title).toBe("b");
    expect((await (await form({ unknown: "refuse" })).post(["constructor", ""])).code).toBe("unknown_field");
  });

  test("refuses what is missing, wrong or over any limit, and cuts nothing short", async () => {
    const { post, dir, http } = await form({ limit: 250_000, maxMemory: 50 });
    const [title, big] = [
      ["title", "T"],
      ["files", "x".repeat(90_000), "a"],
    ];
    expect([
      (await post(big)).code,
      (await post(title, ["meta", "{}"])).code,
      (await post(title, ["files", "text"])).code,
    ]).toEqual(["missing_field", "invalid_field", "invalid_field"]);
    const over = [
      [["title", "x".repeat(11)]],
      [title, ["files", "x".repeat(100_001), "a"]],
      [title, big, big, big],
      [title, ["tags", "x".repeat(30)], ["tags", "x".repeat(30)]],
    ];
    for (const parts of over) expect((await post(...parts)).status).toBe(413);
    expect([
      (await (await form({}, bodyLimit(1000))).post(title, big)).status,
      (await http.post("/", {})).status,
    ]).toEqual([413, 415]);
    await expect.poll(() => filesIn(dir)).toEqual([]);
  });
});

test("saving never replaces a file unless asked, even in a race", async () => {
  const dir = join(scratch(), "made");
  const storage = disk(dir, { create: true });
  const store = async ({ form }, req) =>
    save(storage, await validate(form.file, { types: ["png"] }), {
      folder: "a/b",
      ...JSON.parse(req.query.get("with")),
    });
  const http = await TRANSPORTS[0][1](
    app().post("/", { form: multipartForm({ file: field.file() }) }, store),
  );
  const post = async (options, bytes = PNG) =>
    (
      await postParts(http, `/?with=${encodeURIComponent(JSON.stringify(options))}`, [
        ["file", bytes, "Van.PNG"],
      ])
    ).json();
  const saved = await Promise.all([1, 2, 3].map(() => post({})));
  expect(saved.map(({ path }) => path).sort()).toEqual(["a/b/Van (2).PNG", "a/b/Van (3).PNG", "a/b/Van.PNG"]);
  expect([(await post({ onConflict: "refuse" })).status, (await post({ folder: ".." })).status]).toEqual([
    409, 400,
  ]);
  expect(await post({ generateName: true })).toMatchObject({
    name: expect.stringMatching(/^[\da-f]{32}\.png$/),
    type: "image/png",
  });
  await post({ onConflict: "overwrite" }, Buffer.concat([PNG, PNG]));
  expect([readFileSync(join(dir, "a/b/Van.PNG")).length, filesIn(dir).length]).toEqual([2 * PNG.length, 4]);
});
