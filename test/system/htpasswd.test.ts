import { execFile, execFileSync } from "node:child_process";
import { readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { openAccounts } from "postern/accounts";
import { expect, onTestFinished, test } from "vitest";
import { addUser, postern, serveProcess } from "../support/cli.js";
import { basic, bearer } from "../support/http.js";
import { write } from "../support/scratch.js";
import { layOut, PASSWORD } from "../support/site.js";

const SECRET = "pä:ss wörd €";
const KINDS = {
  bcrypt: ["-B"],
  apr1: ["-m"],
  sha1: ["-s"],
  sha256: ["-2"],
  sha512: ["-5"],
  rounds: ["-5", "-r", "7000"],
};
const NAMES = Object.keys(KINDS);

/** A line made by Apache's own tool. */
const line = (name, password, ...flags) =>
  execFileSync("htpasswd", ["-nb", ...flags, name, password], { encoding: "utf8", stdio: "pipe" }).trim();
const everyKind = () =>
  [
    "# the team",
    ...NAMES.map((name) => line(name, SECRET, ...KINDS[name])),
    "",
    line("des", "secret", "-d"),
  ].join("\n");

test.each([
  ["as the tool writes it", (text) => `${text}\n`],
  ["with a byte-order mark and CRLF", (text) => `\ufeff${text.replaceAll("\n", "\r\n")}`],
  ["as UTF-16", (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le")],
])("every kind of hash signs in, by Basic and by the login API, from a file saved %s", async (_, save) => {
  const server = await serveProcess(layOut({ files: { "a.txt": "", users: save(everyKind()) } }), [
    "--htpasswd",
    "public/users",
  ]);
  for (const name of NAMES) {
    expect([
      name,
      await server.status("/a.txt", basic(name, SECRET)),
      await server.status("/a.txt", basic(name, `${SECRET}x`)),
    ]).toEqual([name, 200, 401]);
    expect(await server.status("/users", await server.login(name, SECRET))).toBe(404);
  }
  expect([await server.status("/a.txt", basic("des", "secret")), server.stdout.includes("setup")]).toEqual([
    401,
    false,
  ]);
  expect(server.stderr).toMatch(/users:9: the password is plain text or DES/);
});

test("edits apply while running, to sessions and tokens too, and a local user's name is not taken over", async () => {
  const dir = layOut({ files: { "a.txt": "" }, config: 'htpasswd = "users"', beside: { users: "" } });
  addUser(dir, "kim");
  write(dir, { users: `${line("KIM", "other", "-B")}\n${line("bob", "first", "-B")}\n` });
  const server = await serveProcess(dir);
  const status = (who) => server.status("/a.txt", who);
  const apache = (...args) => execFileSync("htpasswd", args, { cwd: dir, stdio: "ignore" });
  expect([
    await status(basic("kim", "other")),
    await status(basic("kim", PASSWORD)),
    server.stderr.includes("users:1: the name KIM is taken"),
  ]).toEqual([401, 200, true]);

  const cookie = await server.login("bob", "first");
  apache("-b", "users", "bob", "second");
  await expect.poll(() => status(cookie)).toBe(401);
  expect([await status(basic("bob", "first")), await status(basic("bob", "second"))]).toEqual([401, 200]);
  expect(postern(dir, ["user", "passwd", "bob", "--password-stdin"], { input: PASSWORD }).stderr).toContain(
    "change it there",
  );

  const token = bearer(postern(dir, ["token", "create", "bob"]).stdout.trim());
  renameSync(join(dir, "users"), join(dir, "away"));
  await expect.poll(() => status(token)).toBe(401);
  renameSync(join(dir, "away"), join(dir, "users"));
  await expect.poll(() => status(token)).toBe(200);
  apache("-D", "users", "bob");
  await expect.poll(() => status(token)).toBe(401);
  apache("-b", "users", "bob", "second");
  await expect.poll(() => status(basic("bob", "second"))).toBe(200);
  expect(await status(token)).toBe(401);
});

test("imported hashes become argon2id at the next login, which ends no session", async () => {
  const dir = layOut({ beside: { users: everyKind() } });
  expect(postern(dir, ["user", "import", "users"])).toMatchObject({
    status: 0,
    stdout: "Imported 6 users, and skipped 1 line.\n",
    stderr: expect.stringContaining("line 9"),
  });
  const server = await serveProcess(dir);
  const accounts = await openAccounts({ data: join(dir, ".postern") });
  onTestFinished(accounts.close);
  const upgraded = async () =>
    (
      await accounts.database.sql
        .selectFrom("users")
        .select("name")
        .where("password_hash", "like", "$argon2id$%")
        .execute()
    ).length;
  expect(await upgraded()).toBe(0);
  for (const name of NAMES) expect(await server.status("/", await server.login(name, SECRET))).toBe(200);
  expect([await upgraded(), await server.status("/", basic("apr1", SECRET))]).toEqual([6, 200]);
});

test("curl and wget need no login page", async () => {
  const dir = layOut({ files: { "a.txt": "inside" } });
  addUser(dir, "kim");
  const url = `${(await serveProcess(dir)).url}/a.txt`;
  const run = promisify(execFile);
  expect(
    (await run("curl", ["-fsS", "--noproxy", "*", "--anyauth", "-u", `kim:${PASSWORD}`, url])).stdout,
  ).toBe("inside");
  await run("wget", ["-q", "--no-proxy", "--user", "kim", "--password", PASSWORD, url], { cwd: dir });
  expect(readFileSync(join(dir, "a.txt"), "utf8")).toBe("inside");
});
