import type { Histogram, Registry } from "prom-client";
import { type Reply, reply } from "../web/index.js";

const SECONDS = [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10];

/** Prometheus metrics for this process. Counting is two additions; the client library loads at the first scrape. */
export class Metrics {
  readonly #byStatus = new Map<number, number>();
  readonly #labels: Record<string, number>;
  #bytes = 0;
  #registry: Promise<Registry> | undefined;
  #durations: Histogram | undefined;

  /** Each worker counts for itself, so with several the series are told apart by process id. */
  constructor(workers: number) {
    this.#labels = workers > 1 ? { worker: process.pid } : {};
  }

  /** The time to pass to `count`; zero, which costs nothing, while nobody scrapes. */
  start(): number {
    return this.#durations ? performance.now() : 0;
  }

  count(answer: Reply, started: number): void {
    this.#byStatus.set(answer.status, (this.#byStatus.get(answer.status) ?? 0) + 1);
    this.#bytes += answer.length ?? 0;
    if (started > 0) this.#durations?.observe((performance.now() - started) / 1000);
  }

  async page(): Promise<Reply> {
    this.#registry ??= this.#load();
    const registry = await this.#registry;
    return reply()
      .type(registry.contentType)
      .text(await registry.metrics());
  }

  async #load(): Promise<Registry> {
    const { Counter, collectDefaultMetrics, Histogram, Registry } = await import("prom-client");
    const registry = new Registry();
    const registers = [registry];
    registry.setDefaultLabels(this.#labels);
    collectDefaultMetrics({ register: registry });
    const requests: InstanceType<typeof Counter> = new Counter({
      ...{ name: "postern_requests_total", help: "Requests answered.", labelNames: ["status"], registers },
      collect: () => {
        for (const [status, count] of this.#byStatus) requests.inc({ status }, count);
        this.#byStatus.clear();
      },
    });
    const bytes: InstanceType<typeof Counter> = new Counter({
      ...{
        name: "postern_reply_bytes_total",
        help: "The length of replies, where it is known beforehand.",
        registers,
      },
      collect: () => {
        bytes.inc(this.#bytes);
        this.#bytes = 0;
      },
    });
    this.#durations = new Histogram({
      name: "postern_reply_seconds",
      help: "Time until a reply's head.",
      buckets: SECONDS,
      registers,
    });
    return registry;
  }
}
