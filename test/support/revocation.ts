import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import { basic, bearer, DAY } from "./http.js";
import { PASSWORD } from "./site.js";

/** Each way to take access away, and the credentials that it must end. */
const ENDINGS = {
  logout: [["cookie"], ({ here, cookie }) => here.send("POST", "/_postern/api/logout", cookie)],
  "ending all sessions": [["cookie"], ({ here, name }) => here.actions.change("signOut", name)],
  disabling: [["cookie", "basic", "token", "link"], ({ here, name }) => here.actions.change("disable", name)],
  removing: [["cookie", "basic", "token", "link"], ({ here, name }) => here.actions.change("remove", name)],
  "a changed role": [
    ["cookie", "basic", "token", "link"],
    ({ here, name }) => here.actions.setRoles(name, []),
  ],
  "a changed password": [
    ["cookie", "basic", "token"],
    ({ here, name }) => here.actions.setPassword(name, "some other phrase"),
  ],
  "a revoked token": [["token"], ({ here, token }) => here.actions.revoke("token", token.id)],
  "a revoked link": [["link"], ({ here, link }) => here.actions.revoke("link", link.id)],
};

/**
 * Promise 5. `here` is a site in this process and `there` another process on the same database; both serve
 * /a.txt to the role staff. Every credential is used just before it is ended, so that it is in every cache.
 */
export async function checkRevocation(here, there) {
  for (const [i, [ending, [ended, end]]] of Object.entries(ENDINGS).entries()) {
    const name = `user${i}`;
    const user = await here.actions.addUser({ name, password: PASSWORD, roles: ["staff"] });
    const cookie = await here.login(name);
    const token = await here.actions.createToken(user, { expiresIn: DAY });
    const link = await here.actions.createLink(user, { path: ["a.txt"], expiresIn: DAY });
    const requests = {
      basic: ["/a.txt", basic(name, PASSWORD)],
      cookie: ["/a.txt", cookie],
      token: ["/a.txt", bearer(token.secret)],
      link: [new URL(link.url).pathname],
    };
    const refusedBy = async (server) => {
      const answers = Object.entries(requests).map(async ([kind, request]) =>
        (await server.status(...request)) === 200 ? [] : kind,
      );
      return [ending, (await Promise.all(answers)).flat().sort()];
    };
    for (const server of [there, here, there]) expect(await refusedBy(server)).toEqual([ending, []]);
    await end({ here, name, cookie, token, link });
    const second = sleep(750);
    expect(await refusedBy(here)).toEqual([ending, ended.toSorted()]);
    await second;
    expect(await refusedBy(there)).toEqual([ending, ended.toSorted()]);
  }
}
