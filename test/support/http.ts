import { once } from "node:events";
import http from "node:http";
import net from "node:net";
import { serve } from "postern";
import { onTestFinished } from "vitest";

export const PAGE = {
  accept: "text/html,*/*;q=0.8",
  "sec-fetch-mode": "navigate",
  "user-agent": "Mozilla/5.0",
};
export const SCRIPT = { accept: "*/*", "sec-fetch-mode": "no-cors", "user-agent": "Mozilla/5.0" };

export const basic = (name, password) => ({
  authorization: `Basic ${Buffer.from(`${name}:${password}`).toString("base64")}`,
});
export const bearer = (token) => ({ authorization: `Bearer ${token}` });

export const encode = (path) => path.split("/").map(encodeURIComponent).join("/");

export function answerOf(status, headers, bytes) {
  return { status, headers, bytes, text: bytes.toString(), json: () => JSON.parse(bytes.toString()) };
}

/** Sends the target exactly as given, which `fetch` would not. */
export function request(url, target, { body, ...options } = {}) {
  const { hostname: host, port } = new URL(url);
  return new Promise((resolve, reject) => {
    const req = http.request({ host, port, path: target, agent: false, ...options }, (res) => {
      res
        .toArray()
        .then((chunks) => resolve(answerOf(res.statusCode, res.headers, Buffer.concat(chunks))), reject);
    });
    req.on("error", reject);
    // A list is sent chunked.
    for (const chunk of Array.isArray(body) ? body : []) req.write(chunk);
    req.end(Array.isArray(body) ? undefined : body);
  });
}

/** The usual calls, over any function that sends `(target, { method, headers, body })`. */
export function clientOf(transport) {
  const send = (method, target, headers = {}, body = undefined) =>
    transport(target, { method, headers, body });
  const typed = (type, text) => (target, value, headers) =>
    send("POST", target, { "content-type": type, ...headers }, text(value));
  return {
    send,
    get: (target, headers) => send("GET", target, headers),
    status: async (target, headers) => (await send("GET", target, headers)).status,
    post: typed("application/json", JSON.stringify),
    form: typed("application/x-www-form-urlencoded", (fields) => String(new URLSearchParams(fields))),
  };
}

export const client = (url) => ({ url, ...clientOf((target, options) => request(url, target, options)) });

/** The `Cookie` header that a browser would send after this reply. */
export const cookieOf = (res) => res.headers["set-cookie"]?.map((line) => line.split(";")[0]).join("; ");

export function memoryLog() {
  const lines = [];
  const add = (level) => (fields, message) => lines.push({ level, message, ...fields });
  return { lines, info: add("info"), warn: add("warn"), error: add("error") };
}

/** Serves an app on a free port until the test ends. */
export async function start(apps, options = {}) {
  const log = options.log ?? memoryLog();
  const server = await serve(apps, { ...(!options.binds && { port: 0 }), signals: false, log, ...options });
  onTestFinished(() => server.close());
  return { ...client(server.url), server, log };
}

/** A bare connection, for what no HTTP client would send. */
export async function connect(url) {
  const socket = net.connect(new URL(url).port, "127.0.0.1").on("error", () => {});
  onTestFinished(() => void socket.destroy());
  const closed = new Promise((resolve) => socket.once("close", resolve));
  const wire = { socket, closed, received: "", write: (text) => socket.write(text, "latin1") };
  socket.on("data", (chunk) => {
    wire.received += chunk.toString("latin1");
  });
  await once(socket, "connect");
  return wire;
}

/** A promise that the test settles by hand, to hold a handler at a known point. */
export function gate() {
  let open = () => {};
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

export function clock(start = Date.now()) {
  let time = start;
  return {
    now: () => time,
    advance(ms) {
      time += ms;
    },
  };
}

export const MINUTE = 60_000;
export const DAY = 86_400_000;
