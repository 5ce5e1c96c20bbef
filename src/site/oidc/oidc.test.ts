import { join } from "node:path";
import { expect, test } from "vitest";
import { basic, bearer, cookieOf, DAY, PAGE } from "../../../test/support/http.js";
import { CLIENT_SECRET, startProvider, visitProvider } from "../../../test/support/oidc.js";
import { audited, layOut, PASSWORD, rules, startSite } from "../../../test/support/site.js";
import { LISTENING } from "../address.js";
import { loadConfig } from "../config/load.js";
import { oidcSchema } from "../config/oidc-schema.js";
import { judge } from "./claims.js";

const verified = (email, more = {}) => ({ email, email_verified: true, ...more });
const WHO =
  'allowed_domains = ["example.org", "mail.example"]\nallowed_groups = "Guests"\nroles = { Finance = "finance", IT = ["admin"] }\n';

async function company(people, { keys = WHO, users = {} } = {}) {
  const provider = await startProvider(people);
  const config = provider.config + keys + rules({ "/open.txt": "anyone", "/books.txt": "role:finance" });
  const site = await startSite({
    config,
    users,
    files: { "open.txt": "o", "books.txt": "b", "any.txt": "a" },
  });
  await site.accounts.database.setNote(LISTENING, site.url);
  provider.register(site.url);
  async function leave(choice, next = "/any.txt") {
    const sent = await site.get(`/_postern/oidc?next=${encodeURIComponent(next)}`, PAGE);
    return { sent, cookie: cookieOf(sent), back: await visitProvider(sent.headers.location, choice) };
  }
  async function enter(name, next = undefined) {
    const { back, cookie } = await leave(`as=${name}`, next);
    const res = await site.get(back, { ...PAGE, cookie });
    return { ...res, session: { cookie: cookieOf(res) } };
  }
  return { ...site, provider, leave, enter };
}

test("a verified address in an allowed domain signs in, with PKCE, state and nonce, and returns to the page", async () => {
  const site = await company({ s1: verified("Kim@Example.org", { groups: ["Finance", "Chess"] }) });
  const asked = new URL((await site.leave("as=s1")).sent.headers.location).searchParams;
  expect([asked.get("code_challenge_method"), asked.get("state").length, asked.get("nonce").length]).toEqual([
    "S256",
    43,
    43,
  ]);
  const { status, headers, session } = await site.enter("s1", "/books.txt?v=1.2#top");
  expect([status, headers.location]).toEqual([303, "/books.txt?v=1.2#top"]);
  expect((await site.get("/_postern/api/me", session)).json().user).toEqual({
    name: "Kim@Example.org",
    roles: ["finance"],
  });
  expect((await site.enter("s1", "//evil.example")).headers.location).toBe("/");
  expect(JSON.stringify(site.log.lines)).not.toMatch(new RegExp(`code=|${CLIENT_SECRET.slice(0, 6)}`));
});

test.each([
  ["another domain", verified("eve@elsewhere.example")],
  ["a domain that only ends the same", verified("eve@notexample.org")],
  ["a domain that is the same only without case", verified("eve@maıl.example")],
  ["a subdomain", verified("eve@x.example.org")],
  ["an unverified address", { email: "eve@example.org", email_verified: false }],
  ["an address with no word on verification", { email: "eve@example.org" }],
  ["a group that only has a role", { groups: ["IT"] }],
])("a stranger with %s stays out, and gets no account", async (_, claims) => {
  const site = await company({ eve: claims });
  const { status, text, session } = await site.enter("eve");
  expect([status, await site.status("/any.txt", session), await site.accounts.users.list()]).toEqual([
    403,
    401,
    [],
  ]);
  expect(text).toContain("may not use this site");
  expect(await audited(site.accounts, { event: "login" })).toMatchObject([{ outcome: "not_invited" }]);
});

test("a local account is never taken over, by name or by address", async () => {
  const people = {
    byName: { preferred_username: "KIM", groups: ["Guests"] },
    byAddress: verified("kim@example.org"),
    unverified: { preferred_username: "guest", email: "kim@example.org", groups: ["Guests"] },
  };
  const site = await company(people, {
    keys: `${WHO}name_claim = "preferred_username"\n`,
    users: { kim: ["finance"] },
  });
  for (const name of ["byName", "byAddress"]) expect((await site.enter(name)).status).toBe(409);
  expect(await site.status("/books.txt", (await site.enter("unverified")).session)).toBe(403);
  expect(await site.accounts.users.get("guest")).toMatchObject({ email: null, source: "oidc" });
});

test("without a verified address that fits, a user gets a name that nobody chose", async () => {
  const site = await company({
    a: { preferred_username: "boss@example.org", groups: ["Guests"] },
    b: verified(`${"x".repeat(60)}@example.org`),
  });
  for (const name of ["a", "b"]) await site.enter(name);
  expect((await site.accounts.users.list()).map(({ name }) => name.slice(0, 5))).toEqual(["user-", "user-"]);
});

test("the subject is the key: a new address keeps the account, and roles follow at each login", async () => {
  const people = {
    s1: verified("kim@example.org", { groups: ["Finance", "IT"] }),
    s2: verified("kim@example.org"),
  };
  const site = await company(people);
  const { session } = await site.enter("s1");
  people.s1 = verified("kim.new@example.org", { groups: [] });
  await site.enter("s1");
  expect(await site.accounts.users.list()).toMatchObject([
    { name: "kim@example.org", email: "kim.new@example.org", roles: [] },
  ]);
  expect([await site.status("/books.txt", session), (await site.enter("s2")).status]).toEqual([403, 409]);
  people.s1 = verified("kim@elsewhere.example");
  expect([(await site.enter("s1")).status, await site.status("/any.txt", session)]).toEqual([403, 401]);
});

test.each(["disable", "remove"])("the provider cannot undo %s", async (what) => {
  const site = await company({ s1: verified("kim@example.org") });
  await site.enter("s1");
  await site.actions.change(what, "kim@example.org");
  expect((await site.enter("s1")).status).toBe(403);
});

test("an answer counts once, and only in the browser that asked", async () => {
  const site = await company({ s1: verified("kim@example.org") });
  const [mine, other, denied] = [
    await site.leave("as=s1"),
    await site.leave("as=s1"),
    await site.leave("deny"),
  ];
  const status = (back, cookie) => site.status(back, { ...PAGE, cookie });
  const withOther = (part) => mine.cookie.split(".").with(part, other.cookie.split(".")[part]).join(".");
  expect([
    await status(mine.back, ""),
    await status(mine.back, other.cookie),
    await status(denied.back, denied.cookie),
  ]).toEqual([400, 400, 403]);
  expect(await status(mine.back, withOther(2)), "another verifier").toBe(403);
  expect(await status(mine.back, withOther(1)), "another nonce").toBe(403);
  expect([await status(other.back, other.cookie), await status(other.back, other.cookie)]).toEqual([
    303, 403,
  ]);
});

test("while the provider is down the page says so, the rest works, and it recovers", async () => {
  const site = await company({ s1: verified("lee@example.org") }, { users: { kim: [] } });
  const { session } = await site.enter("s1");
  const away = await site.leave("as=s1");
  await site.provider.stop();
  expect(await site.status(away.back, { ...PAGE, cookie: away.cookie })).toBe(503);
  await expect
    .poll(async () => (await site.get("/_postern/oidc", PAGE)).text, { timeout: 9000 })
    .toMatch(/cannot be reached[\s\S]*name="password"/);
  for (const headers of [session, await site.login("kim")])
    expect(await site.status("/any.txt", headers)).toBe(200);
  await site.provider.start();
  await expect.poll(() => site.status("/_postern/oidc", PAGE), { timeout: 9000 }).toBe(303);
});

test("with passwords off, none works anywhere, and tokens still do", async () => {
  const site = await company({}, { keys: `${WHO}passwords = false\n`, users: { kim: [] } });
  const sent = { username: "kim", password: PASSWORD };
  const { secret } = await site.actions.createToken(await site.accounts.users.get("kim"), { expiresIn: DAY });
  expect((await site.get("/_postern/login", PAGE)).text).not.toContain('name="password"');
  expect([
    (await site.post("/_postern/api/login", sent)).status,
    (await site.form("/_postern/login", sent)).status,
  ]).toEqual([403, 403]);
  expect([
    await site.status("/any.txt", basic("kim", PASSWORD)),
    await site.status("/_postern/forgot"),
  ]).toEqual([401, 404]);
  expect(await site.status("/any.txt", bearer(secret))).toBe(200);
});

test("a role that needs a second factor needs it after the provider too", async () => {
  const site = await company(
    { s1: verified("kim@example.org", { groups: ["IT"] }) },
    { keys: `${WHO}[totp]\nrequire = "admin"\n` },
  );
  const { text, session } = await site.enter("s1");
  expect(text).toContain("Set up two-step sign-in");
  expect(await site.status("/any.txt", session)).toBe(401);
});

test.each([
  ['issuer = "https://a.example"', /postern.toml:2: .*nothing says who may sign in/],
  ['issuer = "http://a.example"\nallow_all = true', /postern.toml:3: .*https/],
  ['issuer = "https://a.example"\nallowed_domains = "*"', /not a domain/],
])("the config %j is refused", (keys, message) => {
  const file = join(layOut({ config: `[oidc]\n${keys}\nclient_id = "a"\n` }), "postern.toml");
  expect(() => loadConfig({ file, env: {} })).toThrow(message);
});

test("a private Google account with a work address is not in the domain; nested claims are found", () => {
  const keys = { issuer: "https://accounts.google.com", client_id: "a", allowed_domains: "example.org" };
  const config = oidcSchema.parse({ ...keys, groups_claim: "realm.roles", roles: { ops: "admin" } });
  const claims = { iss: keys.issuer, sub: "1", realm: { roles: "ops" }, ...verified("kim@example.org") };
  expect(judge(config, claims).allowed).toBe(false);
  expect(judge(config, { ...claims, hd: "example.org" })).toMatchObject({
    allowed: true,
    profile: { roles: ["admin"] },
  });
});
