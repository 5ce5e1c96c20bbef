// Promises 2, 3 and 4 of docs/security.md, over random trees, rules and spellings, against a model that
// shares no code with the server.

import { existsSync, mkdirSync, readFileSync, realpathSync, rmSync, statSync } from "node:fs";
import { Agent } from "node:http";
import { dirname, join, relative } from "node:path";
import fc from "fast-check";
import { serve } from "postern";
import { loadConfig, site } from "postern/site";
import { expect, test } from "vitest";
import { encode, memoryLog, PAGE, request } from "../../test/support/http.js";
import { link, write } from "../../test/support/scratch.js";
import { seeded } from "../../test/support/seeds.js";
import { rules, startSite } from "../../test/support/site.js";

const USERS = { kim: ["staff"], lee: [] };
const agent = new Agent({ keepAlive: true });
const CALLERS = [undefined, "kim", "lee"];

const folders = fc.array(fc.constantFrom("a", "A", "kim", "é", "e\u0301", "%61"), { maxLength: 2 });
const leaves = fc.constantFrom("index.html", "a.html", "404.html", "f", "f.gz", "f.br", "index.html.gz");
const filePath = fc.tuple(folders, leaves).map(([above, leaf]) => [...above, leaf].join("/"));
const folderPath = folders.map((names) => names.join("/"));
const anyPath = fc.oneof(filePath, folderPath);
const linkPath = fc
  .tuple(folders, fc.constantFrom("l", "l.html", "index.html", "f.gz"))
  .map(([above, leaf]) => [...above, leaf].join("/"));
const read = fc.constantFrom("anyone", "anyone", "signed-in", "role:staff", "user:lee", []);

const worlds = fc.record({
  files: fc.array(filePath, { minLength: 5, maxLength: 14 }),
  links: fc.array(fc.tuple(linkPath, fc.oneof(anyPath, fc.constantFrom("../outside", "../postern.toml"))), {
    maxLength: 4,
  }),
  rules: fc
    .array(fc.tuple(anyPath, read), { maxLength: 6 })
    .map((list) => Object.fromEntries(list.map(([path, who]) => [`/${path.normalize("NFC")}`, who]))),
  top: read,
  owned: fc.boolean(),
  spa: fc.boolean(),
});

const rulesOf = (world) => ({ "/": world.top, ...world.rules, ...(world.owned && { "/a/{user}": "owner" }) });

/** The model: may `who` read the file whose own path this is? */
function mayRead(world, who, path) {
  const segments = path.normalize("NFC").split("/").filter(Boolean);
  const [[, audience]] = Object.entries(rulesOf(world))
    .map(([rule, words]) => [rule.split("/").filter(Boolean), words])
    .filter(([rule]) =>
      rule.every((name, i) => segments[i] === name || (name === "{user}" && i < segments.length)),
    )
    .sort(([a], [b]) => b.length - a.length || a.includes("{user}") - b.includes("{user}"));
  const verdicts = {
    anyone: true,
    "signed-in": !!who,
    "role:staff": who === "kim",
    "user:lee": who === "lee",
    owner: !!who && who === segments[1],
  };
  return (
    (verdicts[audience] ?? false) && (!/\.(gz|br)$/.test(path) || mayRead(world, who, path.slice(0, -3)))
  );
}

/** Runs `check` on each generated world. Every file holds its own path, so a reply tells what was sent. */
async function forEachWorld(runs, extra, check) {
  const home = await startSite({ users: USERS, beside: { outside: "<../outside>" } });
  const cookies = { kim: await home.login("kim"), lee: await home.login("lee") };
  const property = fc.asyncProperty(worlds, extra, async (world, drawn) => {
    rmSync(home.root, { recursive: true });
    mkdirSync(home.root);
    write(home.root, Object.fromEntries(world.files.toSorted().map((path) => [path, `<${path}>`])));
    for (const [path, target] of new Map(world.links)) {
      if (!world.files.includes(path))
        write(home.root, { [path]: link(relative(dirname(`/r/${path}`), join("/r", target)) || ".") });
    }
    write(home.dir, {
      "postern.toml": `# <../postern.toml>\nroot = "public"\ncompress = false\n[files]\nspa = ${world.spa}\n${rules(rulesOf(world))}`,
    });
    const config = loadConfig({ file: join(home.dir, "postern.toml"), env: {} });
    const server = await serve(await site(config, { accounts: home.accounts, log: memoryLog() }), {
      port: 0,
      signals: false,
      log: memoryLog(),
    });
    const ask = (who, url, headers, method = "GET") =>
      request(server.url, url, { method, agent, headers: { ...cookies[who], ...headers } });
    await check({ world, root: home.root, ask }, drawn).finally(server.close);
  });
  await fc.assert(property, seeded(runs));
}

/** Every URL that might lead to something: files, folders, clean URLs, and the same through each link. */
function urlsOf({ files, links }) {
  const through = links.flatMap(([path, target]) => [
    path,
    ...files.filter((file) => file.startsWith(target)).map((file) => join(path, file.slice(target.length))),
  ]);
  const paths = [...files, ...through].flatMap((path) => [
    path,
    path.replace(/\.(html|gz|br)$/, ""),
    `${dirname(`/${path}`).slice(1)}/`,
    path.normalize("NFD"),
    path.toUpperCase(),
  ]);
  return [...new Set([...paths, "absent"].map((path) => `/${encode(path)}`.replace("//", "/")))];
}

/** What a client can observe of a reply. */
const seen = ({ status, text, headers: { date, ...headers } }) => ({ status, text, headers });

test("one path: all spellings of a path get one answer, and its near misses get no file", async () => {
  const escaping = fc.infiniteStream(fc.constantFrom("plain", "upper", "lower"));
  await forEachWorld(10, escaping, async ({ world, ask }, styles) => {
    const spell = (byte) => {
      const style = styles.next().value;
      if (byte === 0x2f || (style === "plain" && byte !== 0x25 && byte < 0x80))
        return String.fromCharCode(byte);
      return `%${style === "upper" ? byte.toString(16).toUpperCase() : byte.toString(16)}`;
    };
    for (const path of new Set(world.files)) {
      const spelt = `/${[...Buffer.from(path)].map(spell).join("")}`;
      for (const who of CALLERS) {
        const plain = seen(await ask(who, `/${encode(path)}`));
        expect(seen(await ask(who, spelt))).toEqual(plain);
        expect(seen(await ask(who, `http://other.example${spelt}?/../x`))).toEqual(plain);
      }
      for (const miss of [
        `/${spelt}`,
        `/.${spelt}`,
        `/x/%2e.${spelt}`,
        `${spelt}%00`,
        `${spelt}/`,
        `${spelt};x`,
        `/%2F${spelt.slice(1)}`,
      ]) {
        expect((await ask("kim", miss)).status, miss).toBeGreaterThanOrEqual(400);
      }
    }
  });
}, 600_000);

test("the file decides: its bytes and its name reach only those who may read its own path", async () => {
  let served = 0;
  await forEachWorld(15, fc.constant(0), async ({ world, root, ask }) => {
    for (const who of CALLERS) {
      for (const url of urlsOf(world)) {
        const { text } = await ask(who, url, { ...PAGE, "accept-encoding": "gzip, br" });
        const sent = /^(?:# )?<([^!].*?)>/.exec(text)?.[1];
        if (sent !== undefined)
          expect([url, sent, !sent.startsWith("..") && mayRead(world, who, sent)]).toEqual([url, sent, true]);
        if (sent !== undefined) served++;
        if (!url.endsWith("/")) continue;
        const listing = await ask(who, url, { accept: "application/json" });
        for (const { name } of listing.text.startsWith('{"path"') ? listing.json().entries : []) {
          const at = join(root, decodeURIComponent(url), name);
          if (existsSync(at))
            expect([url, name, mayRead(world, who, relative(root, realpathSync(at)))]).toEqual([
              url,
              name,
              true,
            ]);
        }
      }
      // The other half: a server that refused everything would pass the checks above.
      for (const path of world.files.filter((one) => !/\.(gz|br)$/.test(one))) {
        const res = await ask(who, `/${encode(path)}`);
        expect([path, res.status]).toEqual([path, mayRead(world, who, path) ? 200 : who ? 403 : 401]);
        if (res.status === 200) expect(res.text).toBe(readFileSync(join(root, path), "utf8"));
      }
    }
  });
  expect(served).toBeGreaterThan(100);
}, 600_000);

test("decide first: removing the files that a caller may not read changes no answer they get", async () => {
  const probes = [
    [PAGE],
    [{ range: "bytes=99-", "accept-encoding": "gzip" }],
    [{ "if-none-match": "*" }, "HEAD"],
    [{}, "POST"],
  ];
  await forEachWorld(8, fc.constantFrom(...CALLERS), async ({ world, root, ask }, who) => {
    const survey = async () => {
      const answers = [];
      for (const url of urlsOf(world)) {
        for (const [headers, method] of probes) {
          // A readable folder's own time moves when something in it is removed.
          const res = seen(await ask(who, url, headers, method));
          answers.push([url, method, { ...res, text: res.text.replace(/<time.*?time>/gs, "") }]);
        }
      }
      return answers;
    };
    const before = await survey();
    for (const path of new Set(world.files)) {
      if (!mayRead(world, who, path) && statSync(join(root, path)).isFile()) rmSync(join(root, path));
    }
    expect(await survey()).toEqual(before);
  });
}, 600_000);
