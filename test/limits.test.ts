import { hash } from "node:crypto";
import { once } from "node:events";
import { symlinkSync } from "node:fs";
import http2 from "node:http2";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { app } from "postern";
import { LoginThrottle } from "postern/auth";
import { files } from "postern/files";
import { disk } from "postern/storage";
import { expect, test } from "vitest";
import { addUser, serveProcess } from "./support/cli.js";
import { connect, DAY, gate, start } from "./support/http.js";
import { scratch } from "./support/scratch.js";
import { layOut, rules, startSite } from "./support/site.js";
import { beginPut, filesIn, postParts } from "./support/uploads.js";

const JSON_TYPE = { "content-type": "application/json" };
const MULTIPART = { "content-type": "multipart/form-data; boundary=b" };
const x = (length) => "x".repeat(length);
/** A gigabyte of zeros in a megabyte. */
const BOMB = Buffer.concat(Array(100).fill(gzipSync(Buffer.alloc(10_000_000))));

test("with a heap of 64 MB, a request past any limit gets its refusal, leaves nothing, and the server goes on", async () => {
  const open = { read: "anyone", write: "anyone" };
  const config = rules({
    "/": "anyone",
    "/up": { ...open, max_size: "1MB" },
    "/small": { ...open, quota: 10 },
    "/own": { ...open, write: "signed-in" },
  });
  const dir = layOut({ config, files: { "a.txt": x(1000), link0: "end" } });
  for (let i = 1; i <= 41; i++) symlinkSync(`link${i - 1}`, join(dir, `public/link${i}`));
  addUser(dir, "kim");
  const server = await serveProcess(dir, [], { NODE_OPTIONS: "--max-old-space-size=64" });
  const { cookie } = await server.login("kim");
  const login = (headers, body) =>
    server.send("POST", "/_postern/api/login", { ...JSON_TYPE, ...headers }, body);
  const ranges = Array.from({ length: 101 }, (_, i) => `${i}-${i}`).join(",");
  const cases = [
    ["a long head", 431, () => server.get("/a.txt", { "x-pad": x(17_000) })],
    ["a long URL", 431, () => server.get(`/${x(17_000)}`)],
    ["a deep URL", 404, () => server.get("/a".repeat(7000))],
    ["a long name", 404, () => server.get(`/${x(300)}`)],
    ["too many links", 404, () => server.get("/link41")],
    ["as many links as allowed", 200, () => server.get("/link39")],
    ["too many ranges", 200, () => server.get("/a.txt", { range: `bytes=${ranges}` })],
    ["large JSON", 413, () => login({}, x(17_000))],
    ["large JSON in chunks", 413, () => login({}, Array(200).fill(x(1_000_000)))],
    ["JSON that unpacks to a gigabyte", 413, () => login({ "content-encoding": "gzip" }, [BOMB])],
    ["deep JSON", 400, () => login({}, "[".repeat(8000) + "]".repeat(8000))],
    ["a long password", 401, () => login({}, JSON.stringify({ username: "kim", password: x(16_000) }))],
    ["a large form", 413, () => server.form("/_postern/login", { username: x(17_000) })],
    [
      "a CSRF field too far in",
      403,
      () =>
        postParts(
          server,
          "/own/",
          [
            ["a", x(17_000)],
            ["_csrf", "a"],
          ],
          { cookie },
        ),
    ],
    ["a large file", 413, () => server.send("PUT", "/up/a", {}, x(1_000_001))],
    ["a large file in chunks", 413, () => server.send("PUT", "/up/a", {}, Array(200).fill(x(1_000_000)))],
    [
      "a file that unpacks to a gigabyte",
      413,
      () => server.send("PUT", "/up/a", { "content-encoding": "gzip" }, [BOMB]),
    ],
    ["a file over the quota", 507, () => server.send("PUT", "/small/a", {}, x(11))],
    ["a deep path", 400, () => server.send("PUT", `/up${"/a".repeat(32)}`, {}, "a")],
    ["a long file name", 400, () => server.send("PUT", `/up/${x(256)}`, {}, "a")],
    ["too many parts", 413, () => postParts(server, "/up/", Array(1001).fill(["a", ""]))],
    ["long fields", 413, () => postParts(server, "/up/", [["a", x(66_000)]])],
    ["a long part head", 413, () => postParts(server, "/up/", [[x(17_000), "a", "a.txt"]])],
    ["a long preamble", 413, () => server.send("POST", "/up/", MULTIPART, x(5_000_000))],
  ];
  const answers = [];
  for (const [name, , send] of cases) answers.push([name, (await send()).status]);
  expect(answers).toEqual(cases.map(([name, status]) => [name, status]));

  const terabyte = await beginPut(server.url, "/up/a", {}, 1e12);
  await expect.poll(() => terabyte.received).toMatch(/^HTTP\/1.1 413/);
  const pipelined = await connect(server.url);
  pipelined.write("GET /a.txt HTTP/1.1\r\nHost: a\r\n\r\n".repeat(5000));
  await pipelined.closed;
  expect(pipelined.received.split("HTTP/1.1").length).toBeLessThan(5000);
  expect([await server.status("/a.txt"), filesIn(join(dir, "public/up"))]).toEqual([200, []]);
}, 60_000);

test("names, roles, addresses and passwords have a longest form, and a user a most of tokens and links", async () => {
  const { accounts, actions } = await startSite({ users: { kim: [] } });
  const tooLong = [
    { name: x(65) },
    { roles: [x(65)] },
    { email: `${x(250)}@a.bc` },
    { password: hash("sha256", "a").repeat(5) },
  ];
  for (const fault of tooLong)
    await expect(accounts.users.add({ name: "lee", ...fault })).rejects.toMatchObject({ status: 400 });
  const kim = await accounts.users.get("kim");
  for (const kind of ["token", "link"]) {
    const row = {
      kind,
      user_id: kim.id,
      label: "",
      limits: '{"path":[]}',
      created_at: 0,
      expires_at: Date.now() + DAY,
    };
    const rows = Array.from({ length: 1000 }, (_, i) => ({ ...row, id: kind + i, hash: kind + i }));
    await accounts.database.sql.insertInto("passes").values(rows).execute();
  }
  const wanted = { path: [], expiresIn: DAY };
  await expect(actions.createToken(kim, wanted)).rejects.toMatchObject({ status: 409 });
  await expect(actions.createLink(kim, wanted)).rejects.toMatchObject({ status: 409 });
});

test("logins from one address wait in a line of 256, and the next is turned away at once", async () => {
  const [throttle, hashed] = [new LoginThrottle(), gate()];
  const attempt = () => throttle.attempt("192.0.2.1", "kim", () => hashed.opened);
  const waiting = Array.from({ length: 257 }, attempt);
  await expect(attempt()).rejects.toMatchObject({ status: 503 });
  hashed.open(true);
  expect(await Promise.all(waiting)).not.toContain(false);
});

test("a zip of more than 200,000 entries breaks off rather than look whole", async () => {
  const real = disk(scratch());
  const entry = (name) => ({
    kind: "file",
    location: join(real.root(), name),
    size: 0,
    modified: 0,
    changed: 0,
    version: "",
  });
  // Files that are listed and then gone are counted like any other, and cost no disk.
  const crowded = {
    ...{
      writer: real.writer,
      root: () => real.root(),
      find: (...args) => real.find(...args),
      open: async () => undefined,
    },
    async *list() {
      for (let batch = 0; batch < 201; batch++)
        yield Array.from({ length: 1000 }, (_, i) => ({
          name: `${batch}-${i}`,
          entry: entry(`${batch}-${i}`),
        }));
    },
  };
  const http = await start(app().service(files(crowded, { listing: true })));
  expect(await http.status("/?zip").catch(() => "broken")).not.toBe(200);
  expect(http.log.lines.map(({ err }) => err?.message).join()).toContain("200000 entries");
});

test("an HTTP/2 client is told that it may have 128 streams", async () => {
  const { generate } = await import("selfsigned");
  const { cert, private: key } = await generate([{ name: "commonName", value: "localhost" }], {
    keyType: "ec",
  });
  const { url } = await start(app(), { tls: { cert, key } });
  const session = http2.connect(url, { rejectUnauthorized: false });
  const [settings] = await once(session, "remoteSettings");
  session.destroy();
  expect(settings.maxConcurrentStreams).toBe(128);
});
