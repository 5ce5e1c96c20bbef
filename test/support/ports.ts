import { once } from "node:events";
import { connect } from "node:net";
import { expect } from "vitest";

export { freePort } from "./free-port.mjs";

/** For a program that says nothing when it is ready. */
export function untilListening(port) {
  const accepts = async () => {
    const socket = connect(port, "127.0.0.1");
    return once(socket, "connect").then(
      () => Boolean(socket.destroy()),
      () => false,
    );
  };
  return expect.poll(accepts, { timeout: 30_000 }).toBe(true);
}
