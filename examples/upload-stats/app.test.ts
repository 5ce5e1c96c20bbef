import { expect, test } from "vitest";
import { start } from "../../test/support/http.js";
import { postParts } from "../../test/support/uploads.js";
import { uploadStats } from "./app.js";

test("counts lines, and characters too for the advanced layout, whichever field comes first", async () => {
  const http = await start(uploadStats());
  const stats = async (...parts) => (await postParts(http, "/upload_stats", parts)).json();
  const file = (text) => ["file", text, "a.txt"];
  expect([
    await stats(file("a\nb")),
    await stats(file("a\r\nb\r\n"), ["layout", "plain"]),
    await stats(file("")),
  ]).toEqual([{ lines: 2 }, { lines: 2 }, { lines: 0 }]);
  expect(await stats(["layout", "advanced"], file("é🎉\n".repeat(200_000)))).toEqual({
    lines: 200_000,
    characters: 600_000,
  });
  expect((await stats(["layout", "advanced"])).code).toBe("missing_field");
});
