import { Redis } from "ioredis";
import { app } from "postern";
import { identity, redisStore, sessions, signIn } from "postern/auth";
import { redisCounters } from "postern/middleware";
import { expect, onTestFinished, test } from "vitest";
import { launch } from "../support/cli.js";
import { cookieOf, start } from "../support/http.js";
import { freePort } from "../support/ports.js";
import { scratch } from "../support/scratch.js";
import { counterStoreContract, sessionStoreContract } from "../support/store-contracts.js";

async function redis() {
  const port = await freePort();
  const server = await launch(
    "redis-server",
    ["--port", port, "--bind", "127.0.0.1", "--save", ""],
    /Ready to accept/,
    { cwd: scratch() },
  );
  const client = new Redis({ port, host: "127.0.0.1", enableOfflineQueue: false, lazyConnect: true }).on(
    "error",
    () => {},
  );
  await client.connect();
  onTestFinished(() => client.disconnect());
  return { server, client };
}

sessionStoreContract(async () => redisStore((await redis()).client));
counterStoreContract(async () => redisCounters((await redis()).client));

test("a session's key expires and holds no token, and without Redis nobody gets in", async () => {
  const { server, client } = await redis();
  const site = app()
    .wrap(sessions({ store: redisStore(client), idle: 60_000 }))
    .post("/", (req) => signIn(req, { id: "1", name: "kim", roles: [] }))
    .get("/", { user: identity() }, ({ user }) => user.name);
  const http = await start(site);
  const cookie = cookieOf(await http.send("POST", "/"));
  const [key] = await client.keys("*");
  expect([
    key.includes(cookie.split("=")[1]),
    Math.ceil((await client.pttl(key)) / 60_000),
    await http.status("/", { cookie }),
  ]).toEqual([false, 1, 200]);
  server.child.kill("SIGKILL");
  await expect.poll(() => client.status).not.toBe("ready");
  expect(await http.status("/", { cookie })).toBe(500);
});
