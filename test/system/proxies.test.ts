import { app } from "postern";
import { expect, test } from "vitest";
import { openTab, typeLogin } from "../support/browser.js";
import { basic, PAGE, start } from "../support/http.js";
import { freePort } from "../support/ports.js";
import { PROXIES } from "../support/proxies.js";
import { PASSWORD, rules, startSite } from "../support/site.js";

async function behind(name) {
  const port = await freePort();
  const access = rules({
    "/up": { read: "signed-in", write: "signed-in" },
    "/wiki": { read: "signed-in", write: "role:staff" },
    "/wiki/open": "anyone",
    "/wiki/open/board": [],
  });
  const config = `url = "http://127.0.0.1:${port}/files"\ntrust_proxy = "127.0.0.1"\n${access}`;
  const s = await startSite({
    config,
    files: { "files/index.html": "inner" },
    users: { kim: ["staff", "büro"], lee: [] },
  });
  const wiki = await start(
    app().defaultService(
      (req) => `${req.header("x-postern-user") ?? ""} ${req.header("x-postern-roles") ?? ""}`,
    ),
  );
  const portOf = ({ url }) => new URL(url).port;
  return { s, proxy: await PROXIES[name](port, { 8080: portOf(s), 8081: portOf(s), 3000: portOf(wiki) }) };
}

test.each(Object.keys(PROXIES))(
  "under a sub-path behind %s, every redirect, form and link works",
  async (name) => {
    const { s, proxy } = await behind(name);
    const page = await openTab();
    const failures = [];
    page.on(
      "response",
      (res) => res.status() >= 400 && !res.url().endsWith("favicon.ico") && failures.push(res.url()),
    );
    await page.goto(`${proxy.url}/wiki/page?a=1`);
    await typeLogin(page, "kim");
    expect([page.url(), await page.textContent("body")]).toEqual([
      `${proxy.url}/wiki/page?a=1`,
      "kim b%C3%BCro,staff",
    ]);
    await page.goto(`${proxy.url}/files/files`);
    expect([page.url(), await page.textContent("body")]).toEqual([`${proxy.url}/files/files/`, "inner"]);

    await page.goto(`${proxy.url}/files/up`);
    await page.setInputFiles("#files", {
      name: "a.txt",
      mimeType: "text/plain",
      buffer: Buffer.alloc(2_000_000, "a"),
    });
    await page.getByRole("link", { name: "a.txt" }).waitFor();
    await page.getByRole("link", { name: "Share" }).click();
    await page.getByRole("button", { name: "Create link" }).click();
    expect((await fetch(`${await page.getByLabel("The new secret").inputValue()}a.txt`)).status).toBe(200);
    await page.getByRole("button", { name: "Sign out" }).click();
    await page.getByText("You have signed out.").waitFor();
    expect([failures, s.log.lines.filter(({ level }) => level !== "info")]).toEqual([[], []]);
  },
);

test.each(Object.keys(PROXIES))(
  "%s guards its own location with the rules, and cannot be talked round",
  async (name) => {
    const { proxy } = await behind(name);
    const [kim, lee] = [basic("kim", PASSWORD), basic("lee", PASSWORD)];
    expect([
      await proxy.status("/wiki/a"),
      await proxy.status("/wiki/a", PAGE),
      await proxy.status("/wiki/open/board", kim),
    ]).toEqual([401, 303, 403]);
    const post = async (who) => (await proxy.post("/wiki/a", { some: "body" }, who)).status;
    expect([
      await post(kim),
      await post(lee),
      await post({ ...kim, origin: "https://other.example" }),
    ]).toEqual([200, 403, 403]);
    expect(
      (await proxy.get("/wiki/open/a", { "x-postern-user": "kim", "x-postern-roles": "admin" })).text,
    ).toBe(" ");

    const around = [
      "open/../a",
      "open/%2e%2e/a",
      "open/..%2fa",
      "open//board",
      "open/BOARD",
      "open/board;x",
      "open/board.",
      "open/%2562oard",
      "open/%62oard",
    ];
    for (const path of around) expect([400, 401, 403], path).toContain(await proxy.status(`/wiki/${path}`));
    for (const header of ["x-original-uri", "x-forwarded-uri"])
      expect([401, 403]).toContain(await proxy.status("/wiki/a", { [header]: "/wiki/open/a" }));
    for (const header of ["x-original-method", "x-forwarded-method"])
      expect(await post({ ...lee, [header]: "GET" })).toBe(403);
  },
);
