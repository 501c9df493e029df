import type { Resource } from "../api/resource.ts";
import { isFinished, type Phase, type RunStatus } from "../api/run.ts";
import { messageOf } from "../base/failure.ts";
import type { Trusted } from "../executors/executor.ts";
import { Outbox } from "../executors/outbox.ts";
import { type Health, withHealth } from "../kube/conditions.ts";
import type { ObjectWriter } from "../kube/object-writer.ts";
import type { Report } from "../runs/host.ts";
import type { Operator } from "./operator.ts";

export type RunSpec = { targetRef: { name: string }; cancel: boolean; executor?: string | undefined };

const HEALTH_OF: Record<Phase, Health["state"]> = {
  Pending: "working",
  Running: "working",
  Completed: "ready",
  Failed: "stalled",
  Cancelled: "stalled",
};

/** Turns a run's reports into its status, conditions and events. */
export class RunStatusFeed<Run extends Resource<RunSpec, RunStatus>> {
  readonly trusted: Trusted;
  /** The status as it was reported last, whether or not that has been written yet. */
  last: RunStatus | undefined;
  readonly #operator: Operator;
  readonly #writer: ObjectWriter<Run>;
  readonly #object: Run;
  readonly #outbox: Outbox;
  #lastReason: string | undefined;

  constructor(operator: Operator, writer: ObjectWriter<Run>, object: Run) {
    const { jobName, jobFailures, pinned } = object.status ?? {};
    this.trusted = { jobName, jobFailures, pinned };
    this.last = object.status;
    this.#operator = operator;
    this.#writer = writer;
    this.#object = object;
    this.#outbox = new Outbox(
      object.status,
      (report) => this.#write(report),
      (error) => operator.log.warn({ name: object.metadata.name, cause: messageOf(error) }, "status not written"),
    );
  }

  send(report: Report): Promise<void> {
    const whole = this.#withTrusted(report);
    this.last = whole.status;
    return this.#outbox.send(whole);
  }

  /** Writes the last report, after dropping what has not gone out yet. */
  async close(report?: Report): Promise<void> {
    await this.#outbox.close();
    if (report) await this.#write(this.#withTrusted(report));
  }

  #withTrusted(report: Report): Report {
    return { ...report, status: { ...report.status, ...this.trusted } };
  }

  async #write({ status, reason, message }: Report): Promise<void> {
    await this.#operator.fence();
    const isCalm = reason === "Running" || reason === "Queued";
    const state = HEALTH_OF[status.phase] === "working" && !isCalm ? "retrying" : HEALTH_OF[status.phase];
    await this.#writer.status(this.#object, (before, { metadata }) => {
      // A run that is over stays so, and other controllers add to its status. Only tidying up may still change these.
      const { jobName, pinned, warnings } = status;
      if (isFinished(before)) return { ...before, jobName, pinned, ...(isFinished(status) && { warnings }) };
      return withHealth({ ...status, conditions: before.conditions }, { state, reason, message }, metadata.generation);
    });
    if (reason === this.#lastReason || isFinished(this.#object.status)) return;
    this.#lastReason = reason;
    const type = state === "working" || state === "ready" ? "Normal" : "Warning";
    this.#operator.recordEvent(this.#object, { type, reason, message });
  }
}
