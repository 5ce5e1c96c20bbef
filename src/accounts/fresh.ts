import { LRUCache } from "lru-cache";
import type { MaybePromise } from "../web/index.js";

/** How old an answer may be. Half of the one second in which a revocation must reach every process. */
export const FRESH_FOR = 500;
const MOST_ENTRIES = 10_000;

interface Slot<T> {
  readonly askedAt: number;
  value: MaybePromise<T | undefined>;
}

/**
 * Remembers database answers for a moment, so that a busy caller costs two queries a second. Nothing is
 * kept past that moment, so a process that has lost its database stops letting anyone in.
 */
export class Fresh<T> {
  readonly #slots = new LRUCache<string, Slot<T>>({ max: MOST_ENTRIES });
  readonly #load: (key: string) => Promise<T | undefined>;

  constructor(load: (key: string) => Promise<T | undefined>) {
    this.#load = load;
  }

  get(key: string): MaybePromise<T | undefined> {
    const now = performance.now();
    const known = this.#slots.get(key);
    if (known && now - known.askedAt < FRESH_FOR) return known.value;
    const loading = this.#load(key);
    const slot: Slot<T> = { askedAt: now, value: loading };
    this.#slots.set(key, slot);
    // A miss is not kept: what another process has just made must work at once.
    const drop = (): unknown => this.#slots.peek(key) === slot && this.#slots.delete(key);
    loading.then((value) => (value === undefined ? drop() : Object.assign(slot, { value })), drop);
    return loading;
  }

  /** Call after a write: this process must see it at once. */
  forget(key?: string): void {
    if (key === undefined) this.#slots.clear();
    else this.#slots.delete(key);
  }
}
