import type { Condition, Resource } from "../api/resource.ts";
import type { Phase } from "../api/run.ts";
import { messageOf } from "../base/failure.ts";
import { sleep } from "../base/waiting.ts";
import { type Health, withHealth } from "../kube/conditions.ts";
import type { ObjectWriter } from "../kube/object-writer.ts";
import type { Report } from "../runs/context.ts";
import type { RunStatus } from "../runs/reporter.ts";
import type { Operator } from "./operator.ts";

const WRITE_INTERVAL_MS = 1000;

export type RunSpec = { targetRef: { name: string }; cancel: boolean };
export type FullRunStatus = RunStatus & {
  observedGeneration?: number | undefined;
  conditions?: Condition[] | undefined;
  targetState?: string | undefined;
  jobName?: string | undefined;
  jobFailures?: { reason: string; message: string }[] | undefined;
};

const HEALTH_OF: Record<Phase, Health["state"]> = {
  Pending: "working",
  Running: "working",
  Completed: "ready",
  Failed: "stalled",
  Cancelled: "stalled",
};

/**
 * Carries a run's reports into its status, in order. Steps and progress go out at most once a second; a change of
 * phase, of the target's state or of the Job goes out at once, and the run waits for it.
 */
export class RunStatusFeed<Spec extends RunSpec, Status extends FullRunStatus> {
  readonly #operator: Operator;
  readonly #writer: ObjectWriter<Resource<Spec, Status>>;
  readonly #object: Resource<Spec, Status>;
  #unsent: Report<Status> | undefined;
  #milestone: string;
  #lastReason: string | undefined;
  #hurry = new AbortController();
  #sending: Promise<void> | undefined;
  #sentMs = Number.NEGATIVE_INFINITY;
  #onSent: (() => void)[] = [];

  constructor(operator: Operator, writer: ObjectWriter<Resource<Spec, Status>>, object: Resource<Spec, Status>) {
    this.#operator = operator;
    this.#writer = writer;
    this.#object = object;
    this.#milestone = milestoneOf(object.status);
  }

  /** Never rejects: a write that fails is repeated until it, or a newer one, has gone out. */
  async send(report: Report<Status>): Promise<void> {
    this.#unsent = report;
    const isMilestone = milestoneOf(report.status) !== this.#milestone;
    this.#milestone = milestoneOf(report.status);
    if (isMilestone) this.#hurry.abort();
    const sent = isMilestone && new Promise<void>((resolve) => this.#onSent.push(resolve));
    this.#sending ??= this.#drain();
    await sent;
  }

  /** Writes the last report, after dropping what has not gone out yet. */
  async close(report?: Report<Status>): Promise<void> {
    this.#unsent = undefined;
    this.#hurry.abort();
    await this.#sending;
    if (report) await this.#write(report);
  }

  async #drain(): Promise<void> {
    while (this.#unsent) {
      await sleep(this.#sentMs + WRITE_INTERVAL_MS - performance.now(), this.#hurry.signal).catch(() => {});
      this.#hurry = new AbortController();
      const report: Report<Status> | undefined = this.#unsent;
      if (!report) break;
      const waiters = this.#onSent.length;
      try {
        await this.#write(report);
        if (this.#unsent === report) this.#unsent = undefined;
        for (const resolve of this.#onSent.splice(0, waiters)) resolve();
      } catch (error) {
        this.#operator.log.warn({ name: this.#object.metadata.name, cause: messageOf(error) }, "status not written");
      }
      this.#sentMs = performance.now();
    }
    this.#sending = undefined;
  }

  async #write({ status, reason, message }: Report<Status>): Promise<void> {
    await this.#operator.fence();
    const isCalm = reason === "Running" || reason === "Queued";
    const state = HEALTH_OF[status.phase] === "working" && !isCalm ? "retrying" : HEALTH_OF[status.phase];
    await this.#writer.status(this.#object, (before, { metadata }) => {
      // Once finished, other controllers add to the status; only tidying up may still change these.
      const wasFinal = before.phase === status.phase && HEALTH_OF[status.phase] !== "working";
      if (wasFinal) return { ...before, warnings: status.warnings, jobName: status.jobName };
      return withHealth({ ...status, conditions: before.conditions }, { state, reason, message }, metadata.generation);
    });
    if (reason === this.#lastReason || this.#object.status?.completionTime) return;
    this.#lastReason = reason;
    const type = state === "working" || state === "ready" ? "Normal" : "Warning";
    this.#operator.recordEvent(this.#object, { type, reason, message });
  }
}

function milestoneOf(status: FullRunStatus | undefined): string {
  return `${status?.phase}/${status?.targetState}/${status?.jobName}`;
}
