import { Failure } from "../../base/failure.ts";
import type { Run } from "../run.ts";

const STUCK_WRITE_MS = 24 * 3_600_000;
const GRACE_MS = 60_000;

/** What a run that is to stop tells the user about its wait. */
export const OUTLOOK = {
  write:
    "A write is never cut short: when it has ended, spec.onFailure decides whether it is rolled back. If it is stuck, " +
    "end what blocks it in the database. After 24 hours without progress it is given up.",
  readBack: "The data is written, and reading it back is given up after a minute without progress.",
  rollback: "The target is being put in order first. If that is stuck, end what blocks it in the database.",
};

/** Decides what may still stop an engine's work: anything until the first write, and after it only a long standstill. */
export class WriteGate implements Disposable {
  readonly signal: AbortSignal;
  readonly #run: Run;
  readonly #early = new AbortController();
  readonly #lifetime = new DisposableStack();
  readonly #pass = (): void => this.#early.abort(this.#run.signal.reason);

  /** A rollback's gate is open from the start: nothing cuts it short, not even a shutdown. */
  constructor(run: Run, { isOpen = false } = {}) {
    this.#run = run;
    const failure = new Failure("TimedOut", "The write stood still for 24 hours after the run was to stop.");
    const stuck = this.#lifetime.use(run.whenStuck(STUCK_WRITE_MS, failure));
    this.signal = AbortSignal.any([this.#early.signal, stuck.signal]);
    if (isOpen) return;
    if (run.signal.aborted) this.#pass();
    run.signal.addEventListener("abort", this.#pass);
  }

  open(): void {
    this.signal.throwIfAborted();
    this.#run.signal.removeEventListener("abort", this.#pass);
  }

  /** For a check or a read-back, which change nothing and so get only a short while past the run's time. */
  briefSignal(): AbortSignal {
    const failure = new Failure("TimedOut", "The database did not answer in time.");
    const graceMs = Math.min(GRACE_MS, this.#run.stop.timeoutMs);
    return this.#lifetime.use(this.#run.whenStuck(graceMs, failure)).signal;
  }

  [Symbol.dispose](): void {
    this.#run.signal.removeEventListener("abort", this.#pass);
    this.#lifetime.dispose();
  }
}
