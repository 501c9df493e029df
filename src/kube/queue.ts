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

/**
 * Keys, as `namespace/name`, that need reconciling. A key is in it once, is never worked on twice at a time, and
 * backs off on errors. Namespaces take turns, and none has all of several workers.
 */
export class WorkQueue {
  readonly #reconcile: Reconcile;
  readonly #options: QueueOptions;
  /** By namespace, the one that was served longest ago first. */
  readonly #waiting = new Map<string, Set<string>>();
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
    const namespace = namespaceOf(key);
    this.#waiting.set(namespace, (this.#waiting.get(namespace) ?? new Set()).add(key));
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
    for (let key = this.#next(); key !== undefined; key = this.#next()) {
      this.#waiting.get(namespaceOf(key))?.delete(key);
      this.#sendToBack(namespaceOf(key));
      this.#working.add(key);
      void this.#work(key);
    }
  }

  #next(): string | undefined {
    const free = this.#options.concurrency - this.#working.size;
    if (free <= 0 || this.#options.signal.aborted) return undefined;
    const atWork = new Set(this.#working.values().map(namespaceOf));
    for (const [namespace, keys] of this.#waiting) {
      // Turns are no help behind work that is slow, so the last worker is kept for a namespace that has none.
      if (free === 1 && atWork.has(namespace)) continue;
      const key = keys.values().find((one) => !this.#working.has(one));
      if (key !== undefined) return key;
    }
    return undefined;
  }

  #sendToBack(namespace: string): void {
    const keys = this.#waiting.get(namespace);
    this.#waiting.delete(namespace);
    if (keys?.size) this.#waiting.set(namespace, keys);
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
    this.#sendToBack(namespaceOf(key));
    if (delayMs !== undefined && !this.#waiting.get(namespaceOf(key))?.has(key)) this.addAfter(key, delayMs);
    this.#dispatch();
  }
}

function namespaceOf(key: string): string {
  return key.split("/", 1)[0] ?? key;
}
