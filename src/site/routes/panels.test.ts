import { expect, test } from "vitest";
import { bearer, cookieOf, DAY, PAGE } from "../../../test/support/http.js";
import { audited, PASSWORD, startSite } from "../../../test/support/site.js";

const secretIn = ({ text }) => /id="secret" value="(.*?)"/.exec(text)[1];
const alertIn = ({ text }) => /role="alert">(.*?)</.exec(text)[1];

async function team() {
  const s = await startSite({ files: { "a.txt": "inside" }, users: { root: ["admin"], kim: [] } });
  const as = (who) => (page, fields) => s.form(`/_postern/${page}`, fields, { ...PAGE, ...who });
  const [root, kim] = [await s.login("root"), await s.login("kim")];
  return { ...s, rootLogin: root, kim, asRoot: as(root), asKim: as(kim) };
}

test("changing a password needs the current one, keeps this browser in, and ends the others", async () => {
  const s = await team();
  const elsewhere = await s.login("kim");
  const change = (current_password) =>
    s.asKim("account", { action: "password", current_password, password: "a new long phrase" });
  expect(alertIn(await change("wrong"))).toContain("current password");
  const cookie = cookieOf(await change(PASSWORD));
  expect([
    await s.status("/a.txt", { cookie }),
    await s.status("/a.txt", elsewhere),
    await s.status("/a.txt", s.kim),
  ]).toEqual([200, 401, 401]);
});

test("a user makes and ends their own tokens, links and sessions, and nobody else's", async () => {
  const s = await team();
  const token = bearer(secretIn(await s.asKim("account", { action: "token", expires: "1 day" })));
  const link = new URL(
    secretIn(await s.asKim("account", { action: "link", path: "/a.txt", expires: "1 day" })),
  ).pathname;
  expect([await s.status("/a.txt", token), await s.status(link)]).toEqual([200, 200]);
  expect((await s.get("/_postern/account", s.kim)).text).not.toContain(link.split("/")[3]);

  const root = await s.accounts.users.get("root");
  const [theirs] = await s.accounts.sessions.list(root.id);
  await s.asKim("account", { action: "end_session", id: theirs.id });
  expect(
    (
      await s.asKim("account", {
        action: "revoke_token",
        id: (await s.actions.createToken(root, { expiresIn: DAY })).id,
      })
    ).status,
  ).toBe(404);
  expect(await s.status("/a.txt", s.rootLogin)).toBe(200);

  await s.asKim("account", { action: "revoke_link", id: (await s.accounts.links.list())[0].id });
  await s.asRoot("admin/links", {
    action: "revoke_token",
    id: (await s.accounts.tokens.list()).find(({ user }) => user === "kim").id,
  });
  expect([await s.status("/a.txt", token), await s.status(link)]).toEqual([401, 404]);
});

test("admin pages need the role, and their forms the CSRF token", async () => {
  const s = await team();
  for (const page of ["", "/users/kim", "/sessions", "/links", "/audit", "/audit.csv", "/access?path=/"]) {
    const statuses = [PAGE, s.kim, s.rootLogin].map((who) => s.status(`/_postern/admin${page}`, who));
    expect([page, await Promise.all(statuses)]).toEqual([page, [303, 403, 200]]);
  }
  const promote = { action: "roles", roles: "admin" };
  expect((await s.asKim("admin/users/kim", promote)).status).toBe(403);
  expect((await s.form("/_postern/admin/users/kim", promote, { cookie: s.rootLogin.cookie })).status).toBe(
    403,
  );
  expect((await s.asRoot("admin/users/kim", { action: "constructor" })).status).toBe(400);
  expect((await s.accounts.users.get("kim")).roles).toEqual([]);
});

test("an admin invites, changes and removes a user, but not the last admin, and it is all on record", async () => {
  const s = await team();
  const invitation = new URL(
    secretIn(await s.asRoot("admin", { action: "invite", name: "Zoë 100%", roles: "a, b" })),
  );
  expect((await s.form(invitation.pathname + invitation.search, { password: PASSWORD })).status).toBe(303);
  const zoe = await s.login("zoë 100%");
  const page = `admin/users/${encodeURIComponent("Zoë 100%")}`;
  await s.asRoot(page, { action: "disable" });
  expect(await s.status("/a.txt", zoe)).toBe(401);
  await s.asRoot(page, { action: "remove" });
  for (const action of ["disable", "remove", "roles"])
    expect(alertIn(await s.asRoot("admin/users/root", { action }))).toContain("last admin");
  expect(await audited(s.accounts, { event: "user" })).toMatchObject(
    ["add", "invitation", "disable", "remove"].map((what) => ({
      event: `user.${what}`,
      user: "root",
      details: { user: "Zoë 100%" },
    })),
  );
});

test("what visitors typed stays text in pages and in CSV", async () => {
  const s = await team();
  const agent = { "user-agent": '"><img src=x>' };
  await s.post("/_postern/api/login", { username: "kim", password: PASSWORD }, agent);
  await s.post("/_postern/api/login", { username: "=1+1", password: "x" });
  await s.get(`/${encodeURIComponent('<img src=x>",\n=cmd')}`);
  await s.asKim("account", { action: "token", expires: "1 day", label: "<img src=x>" });
  for (const page of ["sessions", "links", "audit", "access?path=%3Cimg%20src=x%3E"]) {
    const { text } = await s.get(`/_postern/admin/${page}`, s.rootLogin);
    expect([page, text.includes("&lt;img src=x&gt;"), text.includes("<img src=x")]).toEqual([
      page,
      true,
      false,
    ]);
  }
  const { text } = await s.get("/_postern/admin/audit.csv?failed=1", s.rootLogin);
  expect(text).toContain(",'=1+1,");
  expect(text).toContain('"/<img src=x>"",\n=cmd"');
});
