import { isFinished } from "../../api/run.ts";
import { Failure, hasReason, toFailure } from "../../base/failure.ts";
import { backoffMs, deadline, sleep } from "../../base/waiting.ts";
import type { Operator } from "../../controllers/operator.ts";
import type { FullRunStatus } from "../../controllers/run-status.ts";
import { ClusterRecord, type RecordPlace } from "../../kube/record.ts";
import type { RunContext, RunEnd } from "../../runs/context.ts";
import type { Claimant } from "../slots.ts";
import { revokeAccess } from "./access.ts";
import { ClusterJob } from "./cluster-job.ts";
import { followJob, type JobOutcome } from "./follow.ts";
import { launch, planLaunch } from "./launch.ts";
import { readNotice, removeMailbox } from "./mailbox.ts";
import { baseNameOf } from "./names.ts";
import { needsOfRun } from "./needs.ts";
import type { Run } from "./order.ts";
import { cancelOrTimeout, stoppedWhile } from "./stop.ts";
import { stillUntidy, withCause } from "./verdict.ts";
import { cutOff, standingOf } from "./without-job.ts";

/** The first, and three that follow one that died. */
const MAX_JOBS = 4;
/** When to try again what a finished run could not tidy, counted from its end. */
const TIDY_AFTER_MS = [10_000, 120_000, 900_000, 3_600_000, 6 * 3_600_000];
const WAIT_BACKOFF = { firstMs: 250, maxMs: 10_000 };
/** Looking again costs a pod. */
const GIVE_WAY_BACKOFF = { firstMs: 15_000, maxMs: 5 * 60_000 };

type End = RunEnd<FullRunStatus>;
type Outcome = JobOutcome | { is: "settled" } | { is: "waiting"; reason: string; message: string };

export interface Assignment {
  /** The run as it is now. */
  latest(): Run;
  claimant: Claimant;
  record: RecordPlace;
  context: RunContext<FullRunStatus>;
  /** The backup or restore procedure. */
  procedure(context: RunContext<FullRunStatus>): Promise<End>;
}

/**
 * Sees one run through its Jobs, one at a time. All that it must remember is in the run's status, which only the
 * operator writes: `jobName` before that Job is created, and `jobFailures` before the next.
 */
export class JobRun {
  readonly #operator: Operator;
  readonly #assignment: Assignment;
  readonly #run: Run;
  #status: FullRunStatus;
  #waitingFor: string | undefined;

  constructor(operator: Operator, assignment: Assignment) {
    this.#operator = operator;
    this.#assignment = assignment;
    this.#run = assignment.latest();
    this.#status = { ...this.#run.status };
  }

  async carryOut(): Promise<End> {
    if (isFinished(this.#status)) return this.#tidy();
    using limit = cancelOrTimeout(this.#assignment.context, this.#run.spec.timeout);
    const stop = limit.signal;
    for (let [waits, givenWay] = [0, 0]; ; ) {
      const failures = this.#status.jobFailures ?? [];
      const job = this.#job(`${failures.length + 1}`);
      const outcome = await this.#attempt(job, stop);
      switch (outcome.is) {
        case "ended":
          return withCause(outcome.end, this.#status);
        case "settled":
          return this.#withoutJob(new Failure("Interrupted", "The run is over."));
        case "waiting":
          await this.#wait(outcome.reason, outcome.message);
          await this.#rest(backoffMs(++waits, WAIT_BACKOFF), stop);
          break;
        case "gaveWay":
          await this.#giveWay(job, outcome);
          await this.#rest(backoffMs(++givenWay, GIVE_WAY_BACKOFF), stop);
          break;
        default: {
          const { reason, message } = outcome.failure;
          const isStopped = hasReason(outcome.failure, "Cancelled", "TimedOut") && outcome.is === "neverStarted";
          if (!isStopped) this.#status.jobFailures = [...failures, { reason, message }];
          const mustRecover = (await this.#standing()) === "interrupted";
          const isWorthAnother = outcome.is === "died" || (outcome.is === "neverStarted" && mustRecover);
          if (!isWorthAnother || failures.length + 1 >= MAX_JOBS) return this.#withoutJob(outcome.failure);
          await this.#wait(reason, `${message} Another Job takes over.`);
        }
      }
    }
  }

  /** Holds the target while a Job has it. Starts the Job, unless an earlier operator has. */
  async #attempt(job: ClusterJob, stop: AbortSignal): Promise<Outcome> {
    const { client, slots, shutdown } = this.#operator;
    const { claimant } = this.#assignment;
    const isLaunched =
      this.#status.jobName === job.name &&
      Boolean((await job.get()) ?? (await readNotice(client, this.#run, job.name)));
    const standing = await this.#standing();
    if (standing === "settled" && !isLaunched) return { is: "settled" };
    const isRecovery = standing === "interrupted";

    using held = new DisposableStack();
    try {
      const signal = isLaunched || isRecovery ? shutdown : AbortSignal.any([stop, shutdown]);
      held.use(await slots.acquire({ ...claimant, isJob: true }, signal, (words) => void this.#wait("Queued", words)));
      if (!isLaunched) await this.#launch(job, isRecovery);
    } catch (error) {
      shutdown.throwIfAborted();
      if (error === stop.reason) return { is: "neverStarted", failure: stoppedWhile(stop, this.#waitingFor) };
      const failure = toFailure(error);
      // The Job may have been created although we never heard so.
      if (failure.reason === "ClusterUnreachable" || failure.reason === "InternalError") throw error;
      const mayPass = failure.isTemporary && !(isRecovery && stop.aborted);
      return mayPass
        ? { is: "waiting", reason: failure.reason, message: failure.message }
        : { is: "neverStarted", failure };
    }

    return await followJob(this.#operator, this.#run, job, {
      stop,
      isRecovery: isRecovery && (this.#status.jobFailures !== undefined || !isLaunched),
      onReport: ({ status, reason, message }) => {
        const { jobName, jobFailures } = this.#status;
        this.#status = { ...status, jobName, jobFailures };
        return this.#report(reason, message);
      },
      onWait: (reason, message) => this.#wait(reason, message),
    });
  }

  async #launch(job: ClusterJob, isRecovery: boolean): Promise<void> {
    const { slots, fence } = this.#operator;
    const { claimant, context, latest } = this.#assignment;
    if (await job.get()) throw new Failure("TargetBusy", `Waiting for the earlier Job "${job.name}" to go.`);
    const [record, saved] = await this.#loadRecord();
    if (saved === undefined && this.#status.targetState === "PartlyWritten") {
      throw new Error(`ConfigMap "${record.name}" was deleted while the restore was writing.`);
    }
    const task = {
      is: "run",
      record: { ...this.#assignment.record, name: record.name },
      mailbox: baseNameOf(this.#run),
      schedule: context.schedule,
    } as const;
    const needs = await needsOfRun(this.#run, context.tenant.resources, isRecovery);
    const planned = await planLaunch(this.#operator, latest(), { job, task, needs });

    await fence();
    // A Job may change its record, but RBAC cannot let it create just that one.
    if (saved === undefined) await record.save({});
    if (!isFinished(this.#status)) slots.reserve({ ...claimant, isJob: true });
    this.#status.jobName = job.name;
    await this.#report("Queued", `Starting Job "${job.name}".`);
    await launch(this.#operator, latest(), planned);
  }

  /** Back to before the launch, so that the next one sees the resources as they are by then. */
  async #giveWay(job: ClusterJob, { reason, message }: { reason: string; message: string }): Promise<void> {
    const { client, slots, fence } = this.#operator;
    await fence();
    this.#status.jobName = undefined;
    await job.remove();
    await removeMailbox(client, this.#run);
    await revokeAccess(client, this.#run);
    await this.#wait(reason, message);
    slots.unreserve(this.#assignment.claimant);
  }

  /** One more Job for what a finished run left behind, if it is time for one. */
  async #tidy(): Promise<End> {
    const last = Number(/-t(\d)$/.exec(this.#status.jobName ?? "")?.[1] ?? 0);
    const never = new AbortController().signal;
    const lastJob = this.#job(`t${last}`);
    const isUnseen = last > 0 && (await lastJob.look()).is !== "ended";
    const sinceEndMs = Date.now() - Date.parse(this.#status.completionTime ?? "");
    const isDue = sinceEndMs >= (TIDY_AFTER_MS[last] ?? Number.POSITIVE_INFINITY);
    const isLastChance = this.#run.metadata.deletionTimestamp !== undefined && last < TIDY_AFTER_MS.length;
    if (isUnseen || isDue || isLastChance) {
      const outcome = await this.#attempt(isUnseen ? lastJob : this.#job(`t${last + 1}`), never);
      if (outcome.is === "ended") return withCause(outcome.end, this.#status);
    }
    if ((await this.#standing()) === "settled") {
      return this.#withoutJob(new Failure("Interrupted", "The run is over."));
    }

    return stillUntidy({ ...this.#run.status, jobName: this.#status.jobName }, last < TIDY_AFTER_MS.length);
  }

  async #withoutJob(failure: Failure): Promise<End> {
    const { context, procedure } = this.#assignment;
    const [record, saved] = await this.#loadRecord();
    const save = (checkpoint: unknown): Promise<void> => context.fence().then(() => record.save(checkpoint));
    const final = failure.isTemporary ? new Failure("Interrupted", failure.message) : failure;
    const checkpoints = { load: async () => saved, save };
    return withCause(await procedure(cutOff({ ...context, checkpoints }, final)), this.#status);
  }

  #wait(reason: string, message: string): Promise<void> {
    this.#waitingFor = message;
    return this.#report(reason, message);
  }

  #report(reason: string, message: string): Promise<void> {
    const { context, latest } = this.#assignment;
    // A run that is over stays so, whatever a Job that tidies up says.
    const { phase = "Pending" } = isFinished(this.#run.status) ? (latest().status ?? {}) : this.#status;
    const warnings = isFinished(this.#run.status) ? this.#run.status?.warnings : this.#status.warnings;
    return context.report({ status: { ...this.#status, phase, warnings }, reason, message });
  }

  async #rest(delayMs: number, stop: AbortSignal): Promise<void> {
    const { context } = this.#assignment;
    using pause = deadline(context.shutdown, delayMs, new Error("Rested."));
    const signal = AbortSignal.any([pause.signal, stop]);
    await (context.resourcesChanged?.(signal) ?? sleep(delayMs, signal)).catch(() => {});
    context.shutdown.throwIfAborted();
  }

  async #standing(): Promise<ReturnType<typeof standingOf>> {
    return standingOf((await this.#loadRecord())[1]);
  }

  /** Anew each time: Jobs write it. */
  async #loadRecord(): Promise<[ClusterRecord, unknown]> {
    const record = new ClusterRecord(this.#operator.client, this.#assignment.record);
    return [record, await record.load()];
  }

  #job(suffix: string): ClusterJob {
    return new ClusterJob(this.#operator.client, this.#run.metadata.namespace, `${baseNameOf(this.#run)}-${suffix}`);
  }
}
