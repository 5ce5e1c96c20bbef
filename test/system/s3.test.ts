import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { S3 } from "@aws-sdk/client-s3";
import { unzipSync } from "fflate";
import { expect, test } from "vitest";
import { serveProcess } from "../support/cli.js";
import { encode, gate } from "../support/http.js";
import { startS3 } from "../support/s3.js";
import { layOut, rules, startSite } from "../support/site.js";
import { filesIn, postParts } from "../support/uploads.js";

const ACCESS = rules({
  "/": "anyone",
  "/closed": [],
  "/up": { read: "anyone", write: "anyone", delete: "anyone", quota: "60MB" },
});
const LARGE = randomBytes(17_000_000);

async function bucketSite() {
  const s3 = await startS3();
  const sdk = new S3({ endpoint: s3.endpoint, region: "us-east-1", forcePathStyle: true });
  const store = (key, Body) => sdk.putObject({ Bucket: "files", Key: key, Body: Buffer.from(Body) });
  const s = await startSite({ root: "s3://files/site", config: s3.config + ACCESS });
  const list = async (url) => (await s.get(url, { accept: "application/json" })).json();
  return { ...s, s3, store, list, put: async (url, body) => (await s.send("PUT", url, {}, body)).status };
}

test("objects are served with conditions, ranges and the same conventions and rules as files", async () => {
  const s = await bucketSite();
  const objects = {
    "docs/index.html": "index",
    "a+b é%.txt": "odd",
    "about.html": "about",
    empty: "",
    "closed/a": "",
    ".env": "",
    "big.bin": LARGE,
  };
  for (const [key, body] of Object.entries(objects)) await s.store(`site/${key}`, body);
  await s.store("site-2/a", "outside");
  const texts = await Promise.all(
    ["/docs/", `/${encode("a+b é%.txt")}`, "/about", "/empty"].map(async (url) => (await s.get(url)).text),
  );
  expect(texts).toEqual(["index", "odd", "about", ""]);
  expect(
    await Promise.all(
      ["/docs", "/closed/a", "/.env", "/absent", `/${"x/".repeat(600)}a`].map((url) => s.status(url)),
    ),
  ).toEqual([301, 401, 404, 404, 404]);
  expect((await s.list("/")).entries.map(({ name }) => name)).toEqual([
    "docs",
    "up",
    "a+b é%.txt",
    "about.html",
    "big.bin",
    "empty",
  ]);
  expect(String.fromCharCode(...unzipSync((await s.get("/?zip")).bytes)["docs/index.html"])).toBe("index");

  const part = await s.get("/big.bin", { range: "bytes=1000000-1000009" });
  expect([part.bytes, await s.status("/big.bin", { "if-none-match": part.headers.etag })]).toEqual([
    LARGE.subarray(1_000_000, 1_000_010),
    304,
  ]);
  await s.store("site/about.html", "later");
  expect((await s.get("/about")).text).toBe("later");
  s.s3.fault = () => 500;
  expect([
    (await s.get("/about")).json().code,
    await s.status("/_postern/ready"),
    await s.status("/_postern/health"),
  ]).toEqual(["storage_unavailable", 503, 200]);
});

test("a listing reads past S3's page of a thousand keys", async () => {
  const s = await bucketSite();
  for (let at = 0; at < 1020; at += 60)
    await Promise.all(Array.from({ length: 60 }, (_, i) => s.store(`site/many/${at + i}`, "")));
  expect((await s.list("/many/")).total).toBe(1020);
});

test("uploads go up whole, in parts if large, and of those that race for a name one wins", async () => {
  const s = await bucketSite();
  expect([await s.put("/up/a/large", LARGE), (await s.get("/up/a/large")).bytes.equals(LARGE)]).toEqual([
    201,
    true,
  ]);
  expect(s.s3.requests.filter((line) => line.includes("partNumber"))).toHaveLength(3);

  // Both have seen that the name is free before either writes.
  const [both, waiting] = [gate(), []];
  s.s3.fault = (req) => req.method === "PUT" && (waiting.push(req) === 2 ? both.open() : both.opened);
  expect((await Promise.all([s.put("/up/race", "one"), s.put("/up/race", "two")])).sort()).toEqual([
    201, 409,
  ]);
  s.s3.fault = () => undefined;
  expect((await postParts(s, "/up/", [["file", "x", "race"]])).json().files[0].name).toBe("race (2)");
  expect([
    await s.put("/up/over", Buffer.alloc(44_000_000)),
    (await s.send("DELETE", "/up/a/large")).status,
    await s.status("/up/a/large"),
  ]).toEqual([507, 204, 404]);
});

test("a multipart upload that fails is aborted, and one that clashes is begun again", async () => {
  const s = await bucketSite();
  const aborts = () => s.s3.requests.filter((line) => /^DELETE .*uploadId/.test(line)).length;
  s.s3.fault = (req) => req.url.includes("partNumber=2") && 403;
  expect([
    await s.put("/up/a", LARGE),
    aborts(),
    await s.status("/up/a"),
    filesIn(join(s.dir, ".postern/staging")),
  ]).toEqual([503, 1, 404, []]);
  s.s3.fault = (req) => req.method === "POST" && req.url.includes("uploadId") && aborts() === 1 && 409;
  expect([await s.put("/up/a", LARGE), aborts()]).toEqual([201, 2]);
});

test("a multipart upload that a crash cut off is aborted at the next start", async () => {
  const s3 = await startS3();
  const dir = layOut({ root: "s3://files", config: s3.config + ACCESS });
  const first = await serveProcess(dir);
  s3.fault = (req) => req.url.includes("partNumber=2") && first.child.kill("SIGKILL") && 500;
  await Promise.all([expect(first.send("PUT", "/up/a", {}, LARGE)).rejects.toThrow(), first.exited]);
  await serveProcess(dir);
  expect([
    s3.requests.filter((line) => /^DELETE .*uploadId/.test(line)).length,
    filesIn(join(dir, ".postern/staging")),
  ]).toEqual([1, []]);
  await expect(serveProcess(dir, ["s3://absent"])).rejects.toThrow(
    /s3:\/\/absent cannot be read .*check its name/,
  );
});
