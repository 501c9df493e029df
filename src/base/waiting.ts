import { toFailure } from "./failure.ts";

/** Node fires a longer timer at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Calls back after a delay of any length, unless disposed first. */
export function after(delayMs: number, callback: () => void): Disposable {
  let timer: NodeJS.Timeout;
  const arm = (leftMs: number): void => {
    const next = leftMs > LONGEST_TIMER_MS ? () => arm(leftMs - LONGEST_TIMER_MS) : callback;
    timer = setTimeout(next, Math.max(0, Math.min(leftMs, LONGEST_TIMER_MS)));
  };
  arm(delayMs);
  return { [Symbol.dispose]: () => clearTimeout(timer) };
}

/** Stops waiting for the promise when the signal aborts, and rejects with the signal's reason. */
export async function abortable<T>(promise: Promise<T>, signal: AbortSignal): Promise<T> {
  const aborted = Promise.withResolvers<never>();
  const onAbort = (): void => aborted.reject(signal.reason);
  if (signal.aborted) onAbort();
  signal.addEventListener("abort", onAbort);
  try {
    return await Promise.race([aborted.promise, promise]);
  } finally {
    signal.removeEventListener("abort", onAbort);
  }
}

export async function sleep(delayMs: number, signal: AbortSignal): Promise<void> {
  const { promise, resolve } = Promise.withResolvers<void>();
  using _timer = after(delayMs, resolve);
  await abortable(promise, signal);
}

/** A signal that follows `parent` and also aborts, with `reason`, after the delay. */
export function deadline(parent: AbortSignal, delayMs: number, reason: Error): { signal: AbortSignal } & Disposable {
  const own = new AbortController();
  return { signal: AbortSignal.any([parent, own.signal]), ...after(delayMs, () => own.abort(reason)) };
}

export interface Backoff {
  firstMs: number;
  maxMs: number;
}

/** Doubles with each failure, with jitter so that callers do not return together. */
export function backoffMs(failures: number, { firstMs, maxMs }: Backoff): number {
  return Math.min(maxMs, firstMs * 2 ** Math.max(0, failures - 1)) * (0.75 + Math.random() / 4);
}

/** Repeats work that fails with a temporary Failure. Any other error ends it at once. */
export async function retry<T>(
  work: (attempt: number) => Promise<T>,
  options: Backoff & { attempts: number; signal: AbortSignal },
): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    options.signal.throwIfAborted();
    try {
      return await work(attempt);
    } catch (error) {
      options.signal.throwIfAborted();
      if (attempt >= options.attempts || !toFailure(error).isTemporary) throw error;
      await sleep(backoffMs(attempt, options), options.signal);
    }
  }
}

/** Asks until the answer is not undefined: quickly at first, so that short work is not kept waiting. */
export async function poll<T>(ask: () => Promise<T | undefined>, signal: AbortSignal, maxMs = 1000): Promise<T> {
  const started = performance.now();
  for (;;) {
    signal.throwIfAborted();
    const answer = await ask();
    if (answer !== undefined) return answer;
    await sleep(Math.min(maxMs, 10 + (performance.now() - started) / 20), signal);
  }
}
