import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { restore } from "postern/accounts";
import { accountsOf, loadConfig, site } from "postern/site";
import { describe, expect, onTestFinished, test } from "vitest";
import { testDatabase } from "./support/accounts.js";
import { PROJECT } from "./support/cli.js";
import { basic, bearer, start } from "./support/http.js";
import { scratch } from "./support/scratch.js";
import { audited, PASSWORD } from "./support/site.js";
import { codeFor } from "./support/totp.js";
import { tusOf } from "./support/tus.js";

const RELEASED = `${PROJECT}test/released`;

// Each folder is a site as a release left it, with the secrets that were handed out and the rows that it held.
describe.each(readdirSync(RELEASED))("a site written by %s", (release) => {
  test.each(["opened in place", "restored as a backup"])("is whole when %s", async (how) => {
    const dir = scratch();
    cpSync(join(RELEASED, release), dir, { recursive: true });
    const known = JSON.parse(readFileSync(join(dir, "known.json"), "utf8"));
    const now = () => known.writtenAt + 60_000;
    const restoring = how.startsWith("restored");
    const env = restoring ? { POSTERN_DATA: join(dir, "new"), POSTERN_DATABASE: await testDatabase() } : {};
    const config = loadConfig({ file: join(dir, "postern.toml"), env });
    if (restoring) {
      const empty = await accountsOf(config);
      await restore(empty, join(dir, "data/postern.db")).finally(empty.close);
    }
    const accounts = await accountsOf(config, { now });
    onTestFinished(accounts.close);

    for (const [table, rows] of Object.entries(known.rows)) {
      const stored = await accounts.database.sql.selectFrom(table).selectAll().execute();
      expect(stored, table).toEqual(expect.arrayContaining(rows.map((row) => expect.objectContaining(row))));
    }
    expect((await audited(accounts)).map(({ event }) => event)).toEqual(
      expect.arrayContaining(["user.add", "upload", "totp.enrol"]),
    );

    const http = await start(await site(config, { accounts, now }));
    for (const headers of [{ cookie: known.cookie }, basic("Zoë", PASSWORD), bearer(known.token)]) {
      expect((await http.get("/up/done.txt", headers)).text).toBe("done");
    }
    expect([
      (await http.get(known.link)).text,
      await http.status("/up/done.txt", basic("gone", PASSWORD)),
    ]).toEqual(["done", 401]);
    for (const code of [codeFor(known.totp, now()), known.recoveryCode]) {
      expect(
        (await http.post("/_postern/api/login", { username: "kim", password: PASSWORD, code })).status,
      ).toBe(200);
    }
    const provided = await accounts.provided.admit({
      issuer: "https://login.example.org",
      subject: "1",
      name: "other",
    });
    expect(provided).toMatchObject({ name: "lee@example.org", roles: ["finance"] });
    expect((await tusOf(http, bearer(known.token)).patch(known.upload, 4, "way")).status).toBe(204);
    expect((await http.get("/up/half.txt", bearer(known.token))).text).toBe("halfway");
    expect((await http.send("DELETE", "/up/done.txt", bearer(known.token))).status).toBe(204);
    expect(
      (
        await http.post("/_postern/api/password/reset", {
          token: known.reset,
          password: "another-good-phrase",
        })
      ).status,
    ).toBe(204);
  });
});
