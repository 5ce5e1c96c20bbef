// Servers run on the first core and the load on the second.
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { get } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

export const here = (path) => fileURLToPath(new URL(path, import.meta.url));
export const onLoadCore = (args, env) =>
  promisify(execFile)("taskset", ["-c", "1", ...args], { env: { ...process.env, ...env } });

// Node reads this whole file of certificates at start-up, and no contestant has a use for it.
delete process.env.NODE_EXTRA_CA_CERTS;

const running = new Set();
process.on("exit", () => running.forEach((child) => void child.kill("SIGKILL")));
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));

/** One GET, with the bytes as they were sent. */
export function ask(url, headers) {
  return new Promise((resolve, reject) => {
    const whole = async (res) => ({
      status: res.statusCode,
      headers: res.headers,
      body: Buffer.concat(await res.toArray()),
    });
    get(url, { headers, agent: false }, (res) => resolve(whole(res))).on("error", reject);
  });
}

/** Starts a server and waits for its first reply. */
export async function startServer(args, port, { stderr = "ignore", ...options } = {}) {
  const began = performance.now();
  const child = spawn("taskset", ["-c", "0", ...args.map(String)], {
    stdio: ["ignore", "ignore", stderr],
    ...options,
  });
  running.add(child);
  const url = `http://127.0.0.1:${port}`;
  while (!(await ask(url).catch(() => undefined))) {
    if (child.exitCode !== null || performance.now() - began > 30_000)
      throw new Error(`${args.join(" ")} did not start.`);
    await sleep(5);
  }
  return {
    url,
    startup: performance.now() - began,
    /** In megabytes: `VmRSS` now, or `VmHWM` at its peak. */
    memory: (field) =>
      (Number(new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))[1]) *
        1024) /
      1e6,
    async stop() {
      child.kill("SIGTERM");
      await once(child, "exit");
      running.delete(child);
    },
  };
}

export async function wrk(url, { headers = {}, connections = 32, seconds, env }) {
  const flags = Object.entries(headers).flatMap(([name, value]) => ["-H", `${name}: ${value}`]);
  const { stdout } = await onLoadCore(
    [
      "wrk",
      "-t1",
      `-c${connections}`,
      `-d${seconds}s`,
      "--timeout",
      "30s",
      "-s",
      here("load.lua"),
      ...flags,
      url,
    ],
    env,
  );
  const result = JSON.parse(/RESULT (.*)/.exec(stdout)[1]);
  return { ...result, value: result.requests / result.seconds };
}
