import { execFileSync, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { chownSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pg from "pg";
import { freePort } from "./free-port.mjs";

/** Makes an empty database on the server at `url`, and returns its own URL. */
export async function newDatabase(url) {
  const name = `test_${randomUUID().replaceAll("-", "")}`;
  const client = new pg.Client(`${url}/postgres`);
  await client.connect();
  await client.query(`create database ${name}`).finally(() => client.end());
  return `${url}/${name}`;
}

/** A real PostgreSQL from Debian's package, in a folder of its own. Call `remove` when done. */
export async function startPostgres() {
  const bin = join("/usr/lib/postgresql", readdirSync("/usr/lib/postgresql").at(-1), "bin");
  const cwd = mkdtempSync(join(tmpdir(), "postern-postgres-"));
  const id = (flag) => Number(execFileSync("id", [flag, "postgres"]));
  // PostgreSQL refuses to run as root.
  const as = process.getuid() === 0 ? { cwd, uid: id("-u"), gid: id("-g") } : { cwd };
  if (as.uid) chownSync(cwd, as.uid, as.gid);
  execFileSync(
    join(bin, "initdb"),
    ["-D", "data", "-U", "postern", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync"],
    as,
  );
  const port = await freePort();

  let child = null;
  const server = {
    url: `postgres://postern@127.0.0.1:${port}`,
    async start() {
      child = spawn(
        join(bin, "postgres"),
        ["-D", "data", "-p", port, "-h", "127.0.0.1", "-k", "", "-c", "fsync=off"],
        as,
      );
      await new Promise((ready, failed) => {
        child.stderr.on("data", (line) => String(line).includes("ready to accept connections") && ready());
        child.once("exit", () => failed(new Error("PostgreSQL did not start.")));
      });
    },
    async stop() {
      if (child.kill("SIGINT")) await once(child, "exit");
    },
    remove: () => server.stop().then(() => rmSync(cwd, { recursive: true })),
  };
  await server.start();
  return server;
}

/** Vitest's global set-up for the run in which the accounts' tests use PostgreSQL in place of SQLite. */
export async function setup(project) {
  const server = await startPostgres();
  project.provide("postgres", server.url);
  return server.remove;
}
