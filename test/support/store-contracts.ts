import { expect, test } from "vitest";
import { DAY } from "./http.js";

const record = (data = {}) => {
  const now = Date.now();
  const identity = { id: "1", name: "Zoë", roles: ["a"] };
  return {
    data,
    identity,
    csrfToken: "t",
    createdAt: now,
    lastSeenAt: now,
    expiresAt: now + DAY,
    address: "",
    userAgent: "",
  };
};
const setting = (name) => (was) => ({ ...was, data: { ...was.data, [name]: true } });

/** What every session store does. `onServer` adds what only a store with state of its own can. */
export function sessionStoreContract(make, { onServer = true } = {}) {
  test("a record comes back whole, under a token that fits a cookie and shows nothing", async () => {
    const store = await make();
    const saved = record({ text: "hush \0 🎉", list: [1.5, null, { a: false }] });
    const token = await store.create(saved);
    expect(await store.load(token)).toEqual(saved);
    expect(token).toMatch(/^[\w.-]{43,}$/);
    expect(
      token
        .split(".")
        .map((part) => Buffer.from(part, "base64url"))
        .join(),
    ).not.toContain("hush");
    expect(await store.create(saved)).not.toBe(token);
  });

  test("a made-up or altered token finds nothing", async () => {
    const store = await make();
    const token = await store.create(record());
    const altered = token.slice(0, -9) + (token.at(-9) === "A" ? "B" : "A") + token.slice(-8);
    for (const wrong of ["", "admin", "A".repeat(43), altered, `${token}.x`]) {
      expect([
        await store.load(wrong),
        await store.update(wrong, setting("a")),
        await store.delete(wrong),
      ]).toEqual([undefined, undefined, undefined]);
    }
    expect(await store.load(token)).toBeDefined();
  });

  test("an update shows at once, and a deleted session stays gone under all its tokens", async () => {
    const store = await make();
    const first = await store.create(record());
    await store.load(first);
    const second = await store.update(first, setting("a"));
    expect((await store.load(second)).data).toEqual({ a: true });
    const deleted = await Promise.all([store.delete(second), store.delete(second)]);
    expect(deleted.filter(Boolean)).toMatchObject([{ data: { a: true } }]);
    expect([
      await store.update(first, setting("b")),
      await store.load(first),
      await store.load(second),
    ]).toEqual([undefined, undefined, undefined]);
  });

  if (!onServer) return;
  test("updates that race all count", async () => {
    const store = await make();
    const token = await store.create(record());
    await Promise.all([..."abcdefgh"].map((name) => store.update(token, setting(name))));
    expect(
      Object.keys((await store.load(token)).data)
        .sort()
        .join(""),
    ).toBe("abcdefgh");
  });
}

export function counterStoreContract(make) {
  test("counts rise within a window, start again after it, and can be reset", async () => {
    const [store, now] = [await make(), Date.now()];
    expect(await store.read("a", now)).toBeUndefined();
    await store.add("a", 60_000, now);
    expect(await store.add("a", 60_000, now + 5)).toEqual({ count: 2, resetsAt: now + 60_000 });
    expect([
      (await store.read("a", now + 59_999)).count,
      await store.read("a", now + 60_000),
      await store.read("b", now),
    ]).toEqual([2, undefined, undefined]);
    expect(await store.add("a", 60_000, now + 60_000)).toEqual({ count: 1, resetsAt: now + 120_000 });
    await store.reset("a");
    expect(await store.read("a", now + 60_000)).toBeUndefined();
  });

  test("adds that race each get a count of their own", async () => {
    const store = await make();
    const counts = await Promise.all(Array.from({ length: 20 }, () => store.add("a", 60_000, Date.now())));
    expect(new Set(counts.map(({ count }) => count)).size).toBe(20);
  });
}
