import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { addUser, postern, serveProcess } from "./support/cli.js";
import { cookieOf, PAGE } from "./support/http.js";
import { scratch, write } from "./support/scratch.js";
import { layOut, PASSWORD } from "./support/site.js";

test("a first start prints a link that makes one admin, and later starts do not", async () => {
  const dir = scratch({ "dist/index.html": "inside", "dist/open/a.txt": "open" });
  const first = await serveProcess(dir, ["dist", "--public", "open"]);
  expect([await first.status("/"), await first.status("/open/a.txt")]).toEqual([401, 200]);
  const link = /\/_postern\/setup\?token=\S+/.exec(first.stdout)[0];
  expect([
    await first.status(link),
    await first.status(`${link}x`),
    await first.status("/_postern/setup"),
  ]).toEqual([200, 403, 403]);
  const cookie = cookieOf(await first.form(link, { username: "kim", password: PASSWORD }));
  expect((await first.form(link, { username: "lee", password: PASSWORD })).status).toBe(403);

  first.child.kill("SIGTERM");
  expect(await first.exited).toEqual([0, null]);
  expect(first.stderr).not.toContain(link.split("=")[1]);
  const second = await serveProcess(dir, ["dist"]);
  expect(second.stdout).not.toContain("setup");
  expect((await second.get("/", { ...PAGE, cookie })).text).toBe("inside");
});

test("user commands act on a running server within a second", async () => {
  const dir = layOut({ files: { "a.txt": "" }, config: '[[rule]]\npath = "/"\nread = "role:staff"' });
  const server = await serveProcess(dir);
  addUser(dir, "kim", "--role", "staff", "--email", "kim@example.org");
  const kim = await server.login("kim");
  const after = async (args, input) => {
    expect(postern(dir, ["user", ...args], { input }).status).toBe(0);
    await sleep(600);
    return server.status("/a.txt", kim);
  };
  expect(await server.status("/a.txt", kim)).toBe(200);
  expect(await after(["roles", "kim"])).toBe(403);
  expect(await after(["roles", "kim", "staff", "audit"])).toBe(200);
  expect(await after(["passwd", "kim", "--password-stdin"], "\ufeff spaces are kept \r\n")).toBe(401);
  await server.login("kim", " spaces are kept ");
  expect(postern(dir, ["user", "disable", "kim"]).stdout).toBe("Disabled kim.\n");
  expect(JSON.parse(postern(dir, ["user", "list", "--json"]).stdout)).toMatchObject([
    { name: "kim", roles: ["audit", "staff"], email: "kim@example.org", status: "disabled" },
  ]);
});

test("init writes a config that opens nothing, and whose every example is valid", async () => {
  const dir = scratch({
    "site/dist/a.txt": "",
    "site/pages/": "",
    "site/users.htpasswd": "",
    "uploads/": "",
  });
  const home = join(dir, "site");
  expect(postern(home, ["init"]).stdout).toContain('root = "dist"');
  expect(await (await serveProcess(home)).status("/a.txt")).toBe(401);
  expect(postern(home, ["init"])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("already exists"),
  });
  const uncommented = readFileSync(join(home, "postern.toml"), "utf8").replace(/^# (\[|\w+ = )/gm, "$1");
  write(home, { "postern.toml": uncommented });
  expect(postern(home, ["check"]).status).toBe(0);
});

test.each([
  [["serve", "absent"], /absent does not exist; create it/],
  [["serve", "--port", "http"], /--port: port must be a whole number/],
  [["serve", "--prot", "1"], /did you mean --port\?/],
  [["serve", "--public", "/a/*"], /--public: .*name the folder alone/],
  [["serve", "--config", "absent.toml"], /postern init/],
  [["serve", "--config", "bad.toml"], /bad\.toml:1: .*did you mean "root"/],
  [["serve", "--data", "."], /give data a folder of its own/],
  [["sevre"], /did you mean serve\?/],
  [["user", "add", "kim"], /--password-stdin/],
  [["user", "add", "kim", "hunter-two"], /too many arguments/],
  [["user", "add", "kim", "--password-stdin"], /too short/],
  [["user", "disable", "nobody"], /No user is named "nobody"/],
])("%j gets one sentence and exit code 2", (args, message) => {
  const { status, stdout, stderr } = postern(scratch({ "bad.toml": 'rot = "a"' }), args);
  expect(stderr).toMatch(message);
  expect([status, stdout, stderr.trimEnd().split("\n").length]).toEqual([2, "", 1]);
});

test("a taken port is named, with the mend", async () => {
  const other = createServer().listen(0, "127.0.0.1");
  onTestFinished(() => void other.close());
  await once(other, "listening");
  const { port } = other.address();
  expect(postern(scratch(), ["serve", "--port", String(port)])).toMatchObject({
    status: 2,
    stderr: `postern: 127.0.0.1:${port} is already in use; stop what is listening there, or choose another port.\n`,
  });
});

test("help shows examples", () => {
  for (const args of [[], ["serve"], ["user"]]) {
    expect(postern(scratch(), [...args, "--help"])).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/\n {2}postern \w+/),
    });
  }
});
