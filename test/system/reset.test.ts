import { expect, test } from "vitest";
import { openTab, typeLogin } from "../support/browser.js";
import { addUser, postern, serveProcess } from "../support/cli.js";
import { layOut } from "../support/site.js";
import { linkIn, startSmtp } from "../support/smtp.js";

test("a forgotten password is reset through a real mail", async () => {
  const smtp = await startSmtp();
  const dir = layOut({ files: { "index.html": "inside" }, config: smtp.config });
  addUser(dir, "kim", "--email", "kim@example.org");
  const page = await openTab();
  await page.goto((await serveProcess(dir)).url);
  await page.getByRole("link", { name: "Forgot your password?" }).click();
  await page.getByLabel("E-mail address").fill("kim@example.org");
  await page.keyboard.press("Enter");
  await page.getByText("Check your mail").waitFor();

  await expect.poll(() => smtp.mails.length, { timeout: 10_000 }).toBe(1);
  await page.goto(linkIn(smtp.mails[0]));
  await page.getByLabel("New password", { exact: true }).fill("a brand new phrase");
  await page.keyboard.press("Enter");
  await page.getByText("Your password is set.").waitFor();
  await typeLogin(page, "kim", "a brand new phrase");
  expect(await page.textContent("body")).toBe("inside");
  await page.goto(linkIn(smtp.mails[0]));
  expect(await page.textContent("main")).toContain("used or has expired");
});

test("a shared page loads its assets, whether it names them from itself or from the root", async () => {
  const files = {
    "docs/index.html":
      '<link rel="stylesheet" href="a.css"><p>waiting</p><script type="module" src="/docs/a.js"></script>',
    "docs/a.css": "p { color: rgb(1, 2, 3) }",
    "docs/a.js": 'import { word } from "./b.js"; document.querySelector("p").textContent = word;',
    "docs/b.js": 'export const word = "loaded";',
  };
  const dir = layOut({ files });
  await serveProcess(dir);
  const page = await openTab();
  await page.goto(postern(dir, ["link", "create", "/docs"]).stdout.trim());
  expect(await page.getByText("loaded").evaluate((p) => getComputedStyle(p).color)).toBe("rgb(1, 2, 3)");
});
