import { join } from "node:path";
import { expect, test } from "vitest";
import { serveProcess } from "./support/cli.js";
import { layOut, rules } from "./support/site.js";
import { beginPut, filesIn } from "./support/uploads.js";

test("after kill -9 an acknowledged upload is there, and a start sweeps only what the dead process left", async () => {
  const dir = layOut({ config: rules({ "/up": { read: "anyone", write: "anyone", quota: 2010 } }) });
  const stored = () => filesIn(join(dir, "public/up"));
  const [doomed, neighbour] = await Promise.all([serveProcess(dir), serveProcess(dir)]);
  await beginPut(doomed.url, "/up/lost", {}, 1000);
  const living = await beginPut(neighbour.url, "/up/slow", {}, 1000, 999);
  await expect.poll(stored).toHaveLength(2);
  expect((await doomed.send("PUT", "/up/kept", {}, "ten bytes!")).status).toBe(201);
  doomed.child.kill("SIGKILL");
  await doomed.exited;

  const next = await serveProcess(dir);
  expect(stored()).toEqual([expect.stringContaining(`_${neighbour.child.pid}_`), "kept"]);
  expect((await next.send("PUT", "/up/again", {}, "x".repeat(1000))).status).toBe(201);
  living.write("x");
  await expect.poll(stored).toEqual(["again", "kept", "slow"]);
  expect((await next.get("/up/kept")).text).toBe("ten bytes!");
});
