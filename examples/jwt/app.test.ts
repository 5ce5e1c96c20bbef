import { generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { expect, test } from "vitest";
import { bearer, start } from "../../test/support/http.js";
import { jwtApi } from "./app.js";

test("only a live token from our issuer, for our audience and with the scope, gets the reports", async () => {
  const [ours, theirs] = await Promise.all([generateKeyPair("ES256"), generateKeyPair("ES256")]);
  const claims = {
    iss: "https://id.example.org",
    aud: "reports",
    sub: "kim",
    scope: "reports:read",
    exp: Date.now() / 1000 + 60,
  };
  const sign = (changes, { privateKey } = ours) =>
    new SignJWT({ ...claims, ...changes }).setProtectedHeader({ alg: "ES256" }).sign(privateKey);
  const http = await start(jwtApi(() => ours.publicKey));
  const status = async (token) => http.status("/reports", bearer(await token));

  expect([await status(sign()), await status(sign({ scope: "other" }))]).toEqual([200, 403]);
  const bad = [
    sign({ exp: 1 }),
    sign({ exp: undefined }),
    sign({ aud: "other" }),
    sign({ iss: "other" }),
    sign({}, theirs),
    new UnsecuredJWT(claims).encode(),
    "junk",
  ];
  expect(await Promise.all(bad.map(status))).toEqual(bad.map(() => 401));
});
