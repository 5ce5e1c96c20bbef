import { readdirSync, readlinkSync, statSync } from "node:fs";
import { join } from "node:path";
import { crc32, deflateSync } from "node:zlib";
import { connect } from "./http.js";

function chunk(type, data) {
  const body = Buffer.concat([Buffer.from(type), data]);
  const framed = Buffer.concat([Buffer.alloc(4), body, Buffer.alloc(4)]);
  framed.writeUInt32BE(data.length);
  framed.writeUInt32BE(crc32(body), framed.length - 4);
  return framed;
}

/** One grey pixel. */
export const PNG = Buffer.concat([
  Buffer.from("89504e470d0a1a0a", "hex"),
  chunk("IHDR", Buffer.from("00000001000000010800000000", "hex")),
  chunk("IDAT", deflateSync(Buffer.from([0, 128]))),
  chunk("IEND", Buffer.alloc(0)),
]);

/** Encodes `[field, text]` and `[field, content, filename]` parts as a browser would. */
export async function multipartOf(parts) {
  const form = new FormData();
  for (const [name, content, filename] of parts) {
    if (filename === undefined) form.append(name, content);
    else form.append(name, new Blob([content]), filename);
  }
  const encoded = new Response(form);
  return { type: encoded.headers.get("content-type"), body: Buffer.from(await encoded.arrayBuffer()) };
}

export async function postParts(http, url, parts, headers = {}) {
  const { type, body } = await multipartOf(parts);
  return http.send("POST", url, { ...headers, "content-type": type }, body);
}

/** Every file under a folder, hidden ones too. */
export const filesIn = (dir) =>
  readdirSync(dir, { recursive: true })
    .filter((path) => statSync(join(dir, path), { throwIfNoEntry: false })?.isFile())
    .sort();

/** Sends a request's head and `start`, the beginning of its `length` bytes. */
export async function beginRequest(url, method, path, headers, length, start) {
  const wire = await connect(url);
  const lines = Object.entries({ host: "a", "content-length": length, ...headers }).map((pair) =>
    pair.join(": "),
  );
  wire.write(`${method} ${path} HTTP/1.1\r\n${lines.join("\r\n")}\r\n\r\n${start}`);
  return wire;
}

export const beginPut = (url, path, headers, length, sent = 1) =>
  beginRequest(url, "PUT", path, headers, length, "x".repeat(sent));

/** What a process has open under a folder. Empty on systems without /proc. */
export function openUnder(dir, pid = "self") {
  const targets = (process.platform === "linux" ? readdirSync(`/proc/${pid}/fd`) : []).map((fd) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${fd}`);
    } catch {
      return "";
    }
  });
  return targets.filter((target) => target.startsWith(dir));
}
