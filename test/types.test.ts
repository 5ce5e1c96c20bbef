import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { PROJECT } from "./support/cli.js";
import { link, scratch } from "./support/scratch.js";

function compile(project) {
  const { status, stdout } = spawnSync(
    process.execPath,
    [`${PROJECT}node_modules/typescript/bin/tsc`, "-p", project],
    { encoding: "utf8" },
  );
  return { status, stdout };
}

test("the examples compile, handlers get their types, and wrong code does not compile", () => {
  expect(compile(`${PROJECT}test/types`)).toEqual({ status: 0, stdout: "" });
}, 120_000);

test("every TypeScript snippet in the docs compiles against the built package", () => {
  const pages = [
    "README.md",
    ...readdirSync(`${PROJECT}docs`)
      .filter((name) => name.endsWith(".md"))
      .map((name) => `docs/${name}`),
  ];
  const snippets = pages.flatMap((page) =>
    [...readFileSync(PROJECT + page, "utf8").matchAll(/^```ts\n(.*?)^```/gms)].map(([, code], i) => [
      `${page}.${i + 1}.ts`,
      code,
    ]),
  );
  expect(snippets.length).toBeGreaterThan(10);
  const compilerOptions = {
    strict: true,
    noEmit: true,
    module: "nodenext",
    target: "es2023",
    types: ["node"],
    skipLibCheck: true,
  };
  const packages = ["@types", "zod", "express", "fastify", "hono"].map((name) => [
    `node_modules/${name}`,
    link(`${PROJECT}node_modules/${name}`),
  ]);
  const dir = scratch({
    ...Object.fromEntries([...snippets, ...packages]),
    "node_modules/postern": link(PROJECT),
    "package.json": '{ "type": "module" }',
    "tsconfig.json": JSON.stringify({ compilerOptions }),
  });
  expect(compile(dir)).toEqual({ status: 0, stdout: "" });
}, 120_000);
