import { hash } from "node:crypto";
import { readFileSync, readlinkSync } from "node:fs";
import { hostname } from "node:os";
import { errorCode } from "../web/index.js";

function unlessFailing(read: () => string): string | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** On Linux, when a process began; a process id alone comes round again, and in a container is always 1. */
function startOf(pid: number): string | undefined {
  const stat = unlessFailing(() => readFileSync(`/proc/${pid}/stat`, "latin1"));
  const [state, ...rest] = stat?.slice(stat.lastIndexOf(")") + 2).split(" ") ?? [];
  return state === "Z" ? "ended" : rest[18];
}

/** Where process ids mean the same as they do here. */
const REALM = hash(
  "sha256",
  hostname() + unlessFailing(() => readlinkSync("/proc/self/ns/pid")),
  "hex",
).slice(0, 8);

/** Names this process, for marking what it would leave behind in a crash. */
export const PROCESS_TAG = `${REALM}_${process.pid}_${startOf(process.pid) ?? Math.round(performance.timeOrigin)}`;

/** Whether the process with this tag still runs; `undefined` for one on another machine or in another container. */
export function isAlive(tag: string): boolean | undefined {
  const [realm, id, start] = tag.split("_");
  const pid = Number(id);
  if (realm !== REALM || !(pid > 0)) return undefined;
  if (pid === process.pid) return tag === PROCESS_TAG;
  try {
    process.kill(pid, 0);
  } catch (error) {
    if (errorCode(error) === "ESRCH") return false;
  }
  return (startOf(pid) ?? start) === start;
}
