import { parseDuration } from "../base/duration.ts";
import { Failure } from "../base/failure.ts";
import { after } from "../base/waiting.ts";

/** A run's cancel and its timeout. */
export class Stop implements Disposable {
  /** What the timeout's message names as the cause. */
  waitingFor: string | undefined;
  /** Infinite when there is no limit. */
  readonly timeoutMs: number;
  readonly #own = new AbortController();
  readonly #lifetime = new DisposableStack();
  #stoppedMs = Number.POSITIVE_INFINITY;

  constructor({ cancel, createdAt }: { cancel: AbortSignal; createdAt: Date }, timeout: string) {
    this.#lifetime.use(onAbort(cancel, () => this.#abort(new Failure("Cancelled", "The run was cancelled."))));
    const onTimeout = (): void => {
      const next = this.waitingFor ? `It was waiting: ${this.waitingFor}` : 'Raise it, or set "0" for no limit.';
      this.#abort(new Failure("TimedOut", `The run did not finish within spec.timeout (${timeout}). ${next}`));
    };
    this.timeoutMs = parseDuration(timeout) || Number.POSITIVE_INFINITY;
    // A clock that is behind the API server's must not put the end off.
    const leftMs = this.timeoutMs - Math.max(0, Date.now() - createdAt.getTime());
    if (leftMs <= 0) onTimeout();
    else if (Number.isFinite(leftMs)) this.#lifetime.use(after(leftMs, onTimeout));
  }

  /** Its reason is a Failure. */
  get signal(): AbortSignal {
    return this.#own.signal;
  }

  get failure(): Failure | undefined {
    return this.signal.reason;
  }

  /** How long ago this process saw the run stopped. Negative until then. */
  get overdueMs(): number {
    return performance.now() - this.#stoppedMs;
  }

  /** Calls back once, and at once if the run is stopped already. */
  whenStopped(callback: () => void): Disposable {
    return onAbort(this.signal, callback);
  }

  [Symbol.dispose](): void {
    this.#lifetime.dispose();
  }

  #abort(failure: Failure): void {
    this.#stoppedMs = Math.min(this.#stoppedMs, performance.now());
    this.#own.abort(failure);
  }
}

function onAbort(signal: AbortSignal, callback: () => void): Disposable {
  if (signal.aborted) callback();
  else signal.addEventListener("abort", callback);
  return { [Symbol.dispose]: () => signal.removeEventListener("abort", callback) };
}
