import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import { Readable } from "node:stream";
import { toFetch } from "postern";
import { generate } from "selfsigned";
import { onTestFinished } from "vitest";
import { answerOf, clientOf, memoryLog, start } from "./http.js";

let made = null;

/** A self-signed pair for 127.0.0.1. */
export function certificate() {
  const extensions = [{ name: "subjectAltName", altNames: [{ type: 7, ip: "127.0.0.1" }] }];
  made ??= generate([{ name: "commonName", value: "localhost" }], {
    keyType: "ec",
    algorithm: "sha256",
    extensions,
  });
  return made.then(({ private: key, cert }) => ({ key, cert }));
}

export async function connectHttp2(url) {
  const session = http2.connect(url, { ca: (await certificate()).cert }).on("error", () => {});
  onTestFinished(() => void session.destroy());
  await once(session, "connect");
  return session;
}

function sendBody(stream, body) {
  for (const chunk of Array.isArray(body) ? body : []) stream.write(chunk);
  stream.end(Array.isArray(body) ? undefined : body);
}

/** Each gives `open`, which settles at the reply's head with `{ status, headers, chunks, leave }`. */
const OPENERS = {
  async "HTTP/1.1"(apps, log) {
    const { url, server } = await start(apps, { log });
    const open = async (target, { body, ...options }) => {
      const req = http.request(url, { path: target, agent: false, ...options }).on("error", () => {});
      sendBody(req, body);
      const [res] = await once(req, "response");
      return { status: res.statusCode, headers: res.headers, chunks: res, leave: () => req.destroy() };
    };
    return { open, close: server.close };
  },

  async "HTTP/2"(apps, log) {
    const { url, server } = await start(apps, { log, tls: await certificate() });
    const session = await connectHttp2(url);
    const open = async (target, { method, headers: { host, ...headers }, body }) => {
      const length = body && !Array.isArray(body) && { "content-length": Buffer.byteLength(body) };
      const head = {
        ":path": target,
        ":method": method,
        ...(host && { ":authority": host }),
        ...length,
        ...headers,
      };
      const stream = session.request(head, { endStream: body === undefined }).on("error", () => {});
      if (body !== undefined) sendBody(stream, body);
      const [answer] = await once(stream, "response");
      return {
        status: answer[":status"],
        headers: answer,
        chunks: stream,
        leave: () => stream.close(http2.constants.NGHTTP2_CANCEL),
      };
    };
    return { open, close: server.close };
  },

  async toFetch(apps, log) {
    const handler = toFetch(apps, { log });
    const open = async (target, { body, ...init }) => {
      const sent = Array.isArray(body)
        ? Readable.toWeb(Readable.from(body.map((chunk) => Buffer.from(chunk))))
        : body && Buffer.from(body);
      const res = await handler(
        new Request(`http://127.0.0.1${target}`, { ...init, body: sent, duplex: "half" }),
      );
      const chunks = res.body ? Readable.fromWeb(res.body) : Readable.from([]);
      const cookies = res.headers.has("set-cookie") && { "set-cookie": res.headers.getSetCookie() };
      return {
        status: res.status,
        headers: { ...Object.fromEntries(res.headers), ...cookies },
        chunks,
        leave: () => chunks.destroy(),
      };
    };
    return { open, close: handler.close };
  },
};

/** For `describe.each`: a name, and a function that runs an app through that transport. */
export const TRANSPORTS = Object.entries(OPENERS).map(([name, opener]) => [
  name,
  async (apps) => {
    const log = memoryLog();
    const { open, close } = await opener(apps, log);
    const whole = async (target, options) => {
      const { status, headers, chunks } = await open(target, options);
      return answerOf(status, headers, Buffer.concat(await chunks.toArray()));
    };
    return {
      ...clientOf(whole),
      open: (target, headers = {}) => open(target, { method: "GET", headers }),
      close,
      log,
    };
  },
]);
