import type { Count, CounterStore } from "./counters.js";

/** The one method that Postern needs of a Redis client. An ioredis client fits as it is. */
export interface RedisClient {
  eval(script: string, numberOfKeys: number, ...keysAndArguments: (string | number)[]): Promise<unknown>;
}

export interface RedisOptions {
  /** Put before every key. Default `postern:`. */
  readonly prefix?: string | undefined;
}

const ADD = `
  if tonumber(redis.call("HGET", KEYS[1], "until") or 0) <= tonumber(ARGV[1]) then
    redis.call("HSET", KEYS[1], "count", 0, "until", ARGV[2])
    redis.call("PEXPIRE", KEYS[1], ARGV[3])
  end
  redis.call("HINCRBY", KEYS[1], "count", 1)
  return redis.call("HMGET", KEYS[1], "count", "until")`;

/** Counters in Redis, for a limit that all processes share. */
export function redisCounters(client: RedisClient, { prefix = "postern:" }: RedisOptions = {}): CounterStore {
  async function run(script: string, key: string, ...values: number[]): Promise<Count> {
    const [count, resetsAt] = (await client.eval(
      script,
      1,
      `${prefix}count:${key}`,
      ...values.map(Math.ceil),
    )) as string[];
    return { count: Number(count), resetsAt: Number(resetsAt) };
  }
  return {
    add: (key: string, window: number, now: number) => run(ADD, key, now, now + window, window),
    async read(key: string, now: number): Promise<Count | undefined> {
      const found = await run('return redis.call("HMGET", KEYS[1], "count", "until")', key);
      return found.resetsAt > now ? found : undefined;
    },
    async reset(key: string): Promise<void> {
      await run('redis.call("DEL", KEYS[1]) return {}', key);
    },
  };
}
