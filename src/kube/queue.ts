import type { Logger } from "pino";
import { type Clock, systemClock } from "../base/clock.ts";
import { messageOf } from "../base/failure.ts";
import { type Backoff, backoffMs } from "../base/waiting.ts";

const SOON_MS = 500;

/** Brings one object in line with its spec. May return the milliseconds after which to be called again. */
export type Reconcile = (key: string) => Promise<number | undefined>;

export interface QueueOptions {
  name: string;
  concurrency: number;
  log: Logger;
  signal: AbortSignal;
  backoff?: Backoff;
  clock?: Clock;
}

/** Keys that need reconciling. A key is in it once, is never worked on twice at a time, and backs off on errors. */
export class WorkQueue {
  readonly #reconcile: Reconcile;
  readonly #options: QueueOptions;
  readonly #waiting = new Set<string>();
  readonly #working = new Set<string>();
  readonly #timers = new Map<string, Disposable>();
  readonly #soon = new Set<string>();
  readonly #failures = new Map<string, number>();

  constructor(reconcile: Reconcile, options: QueueOptions) {
    this.#reconcile = reconcile;
    this.#options = options;
    options.signal.addEventListener("abort", () => {
      for (const timer of this.#timers.values()) timer[Symbol.dispose]();
    });
  }

  add(key: string): void {
    this.#cancelTimer(key);
    this.#waiting.add(key);
    this.#dispatch();
  }

  /** For changes that come in floods: however often it is called, the key is added once, a moment later. */
  addSoon(key: string): void {
    if (this.#soon.has(key)) return;
    this.#soon.add(key);
    setTimeout(() => {
      this.#soon.delete(key);
      this.add(key);
    }, SOON_MS).unref();
  }

  addAfter(key: string, delayMs: number): void {
    this.#cancelTimer(key);
    if (this.#options.signal.aborted) return;
    this.#timers.set(
      key,
      (this.#options.clock ?? systemClock).after(delayMs, () => this.add(key)),
    );
  }

  #cancelTimer(key: string): void {
    this.#timers.get(key)?.[Symbol.dispose]();
    this.#timers.delete(key);
  }

  #dispatch(): void {
    for (const key of this.#waiting) {
      if (this.#working.size >= this.#options.concurrency || this.#options.signal.aborted) return;
      if (this.#working.has(key)) continue;
      this.#waiting.delete(key);
      this.#working.add(key);
      void this.#work(key);
    }
  }

  async #work(key: string): Promise<void> {
    const { name, log, signal, backoff = { firstMs: 250, maxMs: 60_000 } } = this.#options;
    let delayMs: number | undefined;
    try {
      delayMs = await this.#reconcile(key);
      this.#failures.delete(key);
    } catch (error) {
      const failures = (this.#failures.get(key) ?? 0) + 1;
      this.#failures.set(key, failures);
      delayMs = backoffMs(failures, backoff);
      if (!signal.aborted) log.warn({ queue: name, key, failures, cause: messageOf(error) }, "reconcile failed");
    }
    this.#working.delete(key);
    if (delayMs !== undefined && !this.#waiting.has(key)) this.addAfter(key, delayMs);
    this.#dispatch();
  }
}
