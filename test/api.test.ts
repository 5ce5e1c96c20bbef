import { readFileSync } from "node:fs";
import { join } from "node:path";
import { routeTable } from "postern";
import { loadConfig, site } from "postern/site";
import { expect, test } from "vitest";
import { program } from "../src/cli/program.js";
import { configSchema } from "../src/site/config/schema.js";
import { PROJECT } from "./support/cli.js";
import { declarationsOf } from "./support/declarations.js";
import { layOut, startSite } from "./support/site.js";

// A line may be added to these records. One that changes or goes breaks somebody's program.
const record = (name, lines) => expect(`${lines.join("\n")}\n`).toMatchFileSnapshot(`api/${name}.txt`);
const { exports } = JSON.parse(readFileSync(`${PROJECT}package.json`, "utf8"));

test.each(Object.keys(exports).filter((path) => !path.endsWith(".json")))(
  "the exports of %s are as recorded",
  (path) => {
    const declared = declarationsOf(join(PROJECT, exports[path])).sort(
      ([a], [b]) => Number(a > b) - Number(a < b),
    );
    return record(
      path.slice(2) || "postern",
      declared.map(([, text]) => text),
    );
  },
);

test("the commands and flags are as recorded", () => {
  const usage = (command, above) => {
    const name = `${above}${command.name()}`;
    const operands = command.registeredArguments.map((one) =>
      one.required ? `<${one.name()}>` : `[${one.name()}]`,
    );
    return [
      [name, ...operands].join(" "),
      ...command.options.map(({ flags }) => `${name} ${flags}`),
      ...command.commands.flatMap((inner) => usage(inner, `${name} `)),
    ];
  };
  return record("commands", usage(program(), ""));
});

test("the config keys are as recorded", () => {
  const keysOf = ({ def }, path) => {
    const inner = def.innerType ?? def.in ?? def.element;
    if (inner) return keysOf(inner, path);
    return def.shape
      ? Object.entries(def.shape).flatMap(([key, value]) => keysOf(value, [...path, key]))
      : [path.join(".")];
  };
  return record("config", keysOf(configSchema, []).sort());
});

test("the routes are as recorded", async () => {
  const dir = layOut({ config: '[oidc]\nissuer = "https://a.example"\nclient_id = "a"\nallow_all = true\n' });
  const { accounts } = await startSite();
  const made = await site(loadConfig({ file: join(dir, "postern.toml"), env: {} }), { accounts });
  await record(
    "routes",
    String(routeTable(made))
      .split("\n")
      .map((line) =>
        line
          .split(/\s{2,}/)
          .slice(0, 2)
          .join(" "),
      ),
  );
});
