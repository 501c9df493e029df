import type { RunStatus } from "../api/run.ts";
import { sleep } from "../base/waiting.ts";
import type { Report } from "../runs/host.ts";

const INTERVAL_MS = 1000;

/**
 * Carries a run's reports to its status or its Job's mailbox, in order. Steps and progress go out at most once a
 * second. A milestone goes out at once, and the run waits for it.
 */
export class Outbox {
  readonly #post: (report: Report) => Promise<void>;
  readonly #onError: (error: unknown) => void;
  #unsent: Report | undefined;
  #milestone: string;
  #hurry = new AbortController();
  #sending: Promise<void> | undefined;
  #sentMs = Number.NEGATIVE_INFINITY;
  #onSent: (() => void)[] = [];

  constructor(
    shown: RunStatus | undefined,
    post: (report: Report) => Promise<void>,
    onError: (error: unknown) => void,
  ) {
    this.#milestone = milestoneOf(shown);
    this.#post = post;
    this.#onError = onError;
  }

  /** Never rejects: a post that fails is repeated until it, or a newer one, has gone out. */
  async send(report: Report): Promise<void> {
    this.#unsent = report;
    const isMilestone = milestoneOf(report.status) !== this.#milestone;
    this.#milestone = milestoneOf(report.status);
    if (isMilestone) this.#hurry.abort();
    // A milestone that an earlier report did not wait for is still ahead of this one.
    const mustWait = isMilestone || this.#onSent.length > 0;
    const sent = mustWait && new Promise<void>((resolve) => this.#onSent.push(resolve));
    this.#sending ??= this.#drain();
    await sent;
  }

  /** Drops what has not gone out yet, and resolves when nothing is on its way. */
  async close(): Promise<void> {
    this.#unsent = undefined;
    this.#hurry.abort();
    await this.#sending;
  }

  async #drain(): Promise<void> {
    while (this.#unsent) {
      await sleep(this.#sentMs + INTERVAL_MS - performance.now(), this.#hurry.signal).catch(() => {});
      this.#hurry = new AbortController();
      const report: Report | undefined = this.#unsent;
      if (!report) break;
      const milestone = this.#milestone;
      try {
        await this.#post(report);
        if (this.#unsent === report) this.#unsent = undefined;
        if (milestone === this.#milestone) for (const resolve of this.#onSent.splice(0)) resolve();
      } catch (error) {
        this.#onError(error);
      }
      this.#sentMs = performance.now();
    }
    this.#sending = undefined;
  }
}

/** What whoever takes over after a crash must find in the status. */
function milestoneOf({ phase, targetState, jobName, pinned }: RunStatus = {}): string {
  return [phase, targetState, jobName, phase === "Running" || jobName ? pinned?.digest : ""].join("/");
}
