import { openAccounts } from "postern/accounts";
import { expect, test } from "vitest";
import { cookieOf, PAGE, start } from "../../test/support/http.js";
import { scratch } from "../../test/support/scratch.js";
import { PASSWORD } from "../../test/support/site.js";
import { protectedAssets } from "./app.js";

async function example() {
  const accounts = await openAccounts({ data: scratch() });
  await accounts.users.add({ name: "kim", password: PASSWORD });
  return start(protectedAssets(accounts).onStop(accounts.close));
}

test("the widget needs a login by any spelling, and the rest of public does not", async () => {
  const http = await example();
  const urls = [
    "/style.css",
    "/protected/widget.js",
    "/%70rotected/widget.js",
    "//protected/widget.js",
    "/protected%2Fwidget.js",
  ];
  expect(await Promise.all(urls.map((url) => http.status(url)))).toEqual([200, 401, 401, 404, 404]);
  expect((await http.post("/api/login", { username: "kim", password: "wrong" })).status).toBe(401);

  const res = await http.post("/api/login", { username: "kim", password: PASSWORD });
  const kim = { cookie: cookieOf(res), "x-csrf-token": res.json().csrfToken };
  expect((await http.get("/protected/widget.js", kim)).text).toContain("protected script");
  expect((await http.send("POST", "/api/logout", kim)).status).toBe(204);
  expect(await http.status("/protected/widget.js", kim)).toBe(401);
});

test("the pages sign in and out without JavaScript", async () => {
  const http = await example();
  const { location } = (await http.get("/protected/widget.js", PAGE)).headers;
  expect((await http.get(location)).text).toContain('value="/protected/widget.js"');
  const res = await http.form(
    "/api/login",
    { username: "kim", password: PASSWORD, next: "/protected/widget.js" },
    PAGE,
  );
  expect(res.headers.location).toBe("/protected/widget.js");
  const kim = { ...PAGE, cookie: cookieOf(res) };
  const [, _csrf] = /name="_csrf" value="(.*)"/.exec((await http.get("/", kim)).text);
  await http.form("/api/logout", { _csrf }, kim);
  expect((await http.get("/", kim)).text).not.toContain("Hello");
});
