import { hash, randomBytes } from "node:crypto";
import { readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { addUser, PROJECT, serveProcess } from "../support/cli.js";
import { connect } from "../support/http.js";
import { layOut, rules } from "../support/site.js";
import { tusOf } from "../support/tus.js";
import { beginPut, filesIn, openUnder, postParts } from "../support/uploads.js";

const WAVES = Number(process.env.WAVES ?? 4);
const ROUNDS = 20;
const PROBED = { NODE_OPTIONS: `--expose-gc --require "${PROJECT}test/programs/report-memory.cjs"` };

/** Every kind of client at once. `acknowledged` collects the hash of each upload that was. */
function clients(server, root, headers, acknowledged) {
  const head = (path) => `GET ${path} HTTP/1.1\r\nHost: a\r\nCookie: ${headers.cookie}\r\n\r\n`;
  const upload = (send) => async () => {
    const [name, bytes] = [randomBytes(8).toString("hex"), randomBytes(100_000)];
    expect((await send(name, bytes)).status).toBeOneOf([201, 204]);
    acknowledged.set(name, hash("sha256", bytes));
  };
  const vanishing = (begin) => async (round) => {
    const wire = await begin(round);
    await sleep(round % 20);
    wire.socket[round % 2 ? "resetAndDestroy" : "destroy"]();
  };
  const sending = (text) => async () => {
    const wire = await connect(server.url);
    wire.socket.pause().write(text);
    return wire;
  };
  const tus = tusOf(server, headers);
  return [
    upload((name, bytes) => server.send("PUT", `/up/${name}`, headers, bytes)),
    upload((name, bytes) => postParts(server, "/up/", [["file", bytes, name]], headers)),
    upload(async (name, bytes) => tus.patch(await tus.begin(`/up/${name}`, bytes.length), 0, bytes)),
    vanishing((round) => beginPut(server.url, `/up/cut-${round}`, headers, 500_000, 70_000)),
    ...["/big.bin", "/?zip"].map((path) => vanishing(sending(head(path)))),
    vanishing(sending(head("/big.bin").slice(0, 30))),
    async function slow() {
      const wire = await connect(server.url);
      for (const part of head("/up/")
        .replace("Host", "Connection: close\r\nHost")
        .match(/.{1,40}/gs))
        await sleep(3).then(() => wire.write(part));
      await wire.closed;
      expect(wire.received).toMatch(/^HTTP\/1.1 200/);
    },
    async function changing(round) {
      for (const [name, size] of [
        ["small.txt", 3000],
        ["large.txt", 700_000],
      ]) {
        const text = String(round % 10).repeat(size);
        writeFileSync(join(root, ".next"), text);
        renameSync(join(root, ".next"), join(root, name));
        expect((await server.get(`/${name}`, headers)).text === text, name).toBe(true);
      }
    },
  ];
}

test(
  "under slow and vanishing clients, changing files and kill -9, nothing leaks and no acknowledged upload is lost",
  async () => {
    const dir = layOut({
      files: { "big.bin": "x".repeat(20_000_000) },
      config: rules({ "/up": { read: "signed-in", write: "signed-in", quota: "100GB" } }),
    });
    const [root, acknowledged] = [join(dir, "public"), new Map()];
    addUser(dir, "kim");
    const doomed = await serveProcess(dir);
    const headers = await doomed.login("kim");
    const wave = (server) =>
      clients(server, root, headers, acknowledged).map(async (client) => {
        for (let round = 0; round < ROUNDS; round++) await client(round);
      });

    const broken = Promise.allSettled(wave(doomed));
    await expect.poll(() => acknowledged.size, { timeout: 30_000 }).toBeGreaterThan(20);
    doomed.child.kill("SIGKILL");
    await broken;

    const server = await serveProcess(dir, [], PROBED);
    async function atRest() {
      await Promise.all(wave(server));
      await expect.poll(() => openUnder(root, server.child.pid), { timeout: 10_000 }).toEqual([]);
      server.stdout = "";
      server.child.kill("SIGUSR2");
      await expect.poll(() => server.stdout, { timeout: 10_000 }).toMatch(/alive \d+\n/);
      return {
        alive: Number(/\d+/.exec(server.stdout)[0]),
        descriptors: readdirSync(`/proc/${server.child.pid}/fd`).length,
      };
    }
    const rests = [];
    for (let i = 0; i < WAVES; i++) rests.push(await atRest());
    // The first wave loads and compiles code. One piece of a download kept per vanished client would be 20 MB a wave.
    expect(rests.at(-1).alive - rests[1].alive, JSON.stringify(rests)).toBeLessThan(8_000_000);
    expect(rests.at(-1).descriptors).toBeLessThanOrEqual(rests[1].descriptors);

    for (const [name, sum] of acknowledged)
      expect(hash("sha256", readFileSync(join(root, "up", name))), name).toBe(sum);
    expect(filesIn(root).filter((file) => /cut-|postern-upload/.test(file))).toEqual([]);
    expect(server.stderr.split("\n").filter((line) => /"level":("error"|50)/.test(line))).toEqual([]);
  },
  60_000 + WAVES * 30_000,
);
