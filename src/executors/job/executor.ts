import { isFinished } from "../../api/run.ts";
import { Failure, hasReason, toFailure } from "../../base/failure.ts";
import { ClusterRecord, type RecordPlace } from "../../kube/record.ts";
import { type Pins, storageIn } from "../../runs/pins.ts";
import { isOwing, isSettled } from "../../runs/record.ts";
import { type Course, type Executor, type Outcome, outcomeOf, type Trusted } from "../executor.ts";
import { revokeAccess } from "./access.ts";
import { ClusterJob } from "./cluster-job.ts";
import { followJob } from "./follow.ts";
import { launch, planLaunch } from "./launch.ts";
import { readNotice, removeMailbox } from "./mailbox.ts";
import { baseNameOf } from "./names.ts";
import { needsOfRun } from "./needs.ts";
import type { RunObject } from "./order.ts";
import type { JobLauncher } from "./settings.ts";

/** The first, and three that follow one that died. */
const MAX_JOBS = 4;
/** When to try again what a finished run could not tidy, counted from its end. */
const TIDY_AFTER_MS = [10_000, 120_000, 900_000, 3_600_000, 6 * 3_600_000];
/** A deleted object does not wait that long. */
const DELETED_TIDY_EVERY_MS = 30_000;

export interface JobAssignment {
  /** The Backup or Restore as it is now. */
  latest(): RunObject;
  record: RecordPlace;
  trusted: Trusted;
}

/**
 * Carries a run out in Jobs, one at a time. All that it must remember is in the run's status: `jobName` before that
 * Job is created, and `jobFailures` before the next.
 */
export class JobExecutor implements Executor {
  readonly isJob = true;
  readonly #launcher: JobLauncher;
  readonly #assignment: JobAssignment;
  readonly #object: RunObject;

  constructor(launcher: JobLauncher, assignment: JobAssignment) {
    this.#launcher = launcher;
    this.#assignment = assignment;
    this.#object = assignment.latest();
  }

  takes(pins: Pins, needsJob: boolean): boolean {
    const { executor, job } = this.#object.spec;
    // A copy on a claim is mounted only once the first storage has failed.
    const copies = pins.backup?.storages.slice(1) ?? [];
    const first = Object.keys(pins.storages).filter((name) => !copies.includes(name));
    const claims = [pins.target.volume, ...first.map((name) => storageIn(pins, name)?.filesystem)];
    const claim = claims.find((one) => one?.claimName)?.claimName;
    if (executor !== "Operator")
      return Boolean(executor ?? job ?? claim ?? this.#assignment.trusted.jobName) || needsJob;
    if (job) throw new Failure("InvalidSpec", "spec.job is set, but spec.executor is Operator. Remove one of them.");
    if (claim) throw new Failure("InvalidSpec", `Only a Job can mount the claim "${claim}". Remove spec.executor.`);
    return false;
  }

  async rejoin(course: Course): Promise<Outcome | undefined> {
    const { jobName, pinned } = this.#assignment.trusted;
    const job = this.#job(this.#isTidying() ? `t${this.#tidyings()}` : `${this.#failures().length + 1}`);
    if (job.name !== jobName) return undefined;
    const isThere = this.#isTidying()
      ? (await job.look()).is !== "ended"
      : (await job.get()) || (await readNotice(this.#launcher.client, this.#object, job.name));
    if (!isThere) return undefined;
    course.assignment.turn.reserve?.({ addresses: pinned?.addresses ?? [], isJob: true });
    return this.#follow(course, job, this.#failures().length > 0);
  }

  async execute(course: Course, pins: Pins): Promise<Outcome> {
    if (this.#isTidying() && !this.#isTimeToTidy()) return { is: "done" };
    const job = this.#job(this.#isTidying() ? `t${this.#tidyings() + 1}` : `${this.#failures().length + 1}`);
    try {
      await this.#launch(course, job, pins);
    } catch (error) {
      this.#launcher.shutdown.throwIfAborted();
      const failure = toFailure(error);
      // The Job may have been created although we never heard so.
      if (hasReason(failure, "ClusterUnreachable", "InternalError")) throw error;
      return failure.isTemporary ? outcomeOf(failure) : this.#afterFailure(course, "neverStarted", failure);
    }
    return this.#follow(course, job, true);
  }

  async #launch({ assignment, journal, wait }: Course, job: ClusterJob, pins: Pins): Promise<void> {
    const { latest, record, trusted } = this.#assignment;
    if (await job.get()) throw new Failure("TargetBusy", `Waiting for the earlier Job "${job.name}" to go.`);
    const task = {
      is: "run",
      record: { ...record, name: new ClusterRecord(this.#launcher.client, record).name },
      mailbox: baseNameOf(this.#object),
      schedule: assignment.schedule,
      pinned: trusted.pinned,
    } as const;
    const needs = needsOfRun(this.#object, pins, isOwing(journal.record));
    const planned = await planLaunch(this.#launcher, latest(), { job, task, needs });
    // The Job finds its pins there. It may change its record, but RBAC cannot let it create just that one.
    await journal.commit();
    trusted.jobName = job.name;
    await wait({ reason: "Queued", message: `Starting Job "${job.name}".` });
    await launch(this.#launcher, latest(), planned);
  }

  /** `mayRecover` is false for a Job that made the record's debts itself. */
  async #follow(course: Course, job: ClusterJob, mayRecover: boolean): Promise<Outcome> {
    const { journal } = course;
    const isRecovery = this.#isTidying() || (mayRecover && isOwing(journal.record));
    const outcome = await followJob(this.#launcher, this.#object, job, { course, isRecovery });
    await journal.load();
    await course.noteLoss();
    if (isSettled(journal.record) || (outcome.is === "ended" && journal.record.verdict)) return { is: "done" };
    if (outcome.is === "gaveWay") {
      await this.#giveWay(job);
      return { is: "waiting", cause: outcome.cause, isCostly: true };
    }
    if (outcome.is !== "ended") return this.#afterFailure(course, outcome.is, outcome.failure);
    return this.#afterFailure(
      course,
      "died",
      new Failure("Interrupted", `Job "${job.name}" left no verdict in its record.`),
    );
  }

  async #afterFailure(course: Course, how: "died" | "neverStarted" | "lost", failure: Failure): Promise<Outcome> {
    const { reason, message } = failure;
    const gaveUp = { is: "gaveUp", cause: failure } as const;
    if (this.#isTidying() || (how === "neverStarted" && hasReason(failure, "Cancelled", "TimedOut"))) return gaveUp;
    this.#assignment.trusted.jobFailures = [...this.#failures(), { reason, message }];
    const isWorthAnother = how === "died" || (how === "neverStarted" && isOwing(course.journal.record));
    if (!isWorthAnother || this.#failures().length >= MAX_JOBS) return gaveUp;
    await course.wait({ reason, message: `${message} Another Job takes over.` });
    return { is: "again" };
  }

  /** Back to before the launch, so that the next one sees the resources as they are by then. */
  async #giveWay(job: ClusterJob): Promise<void> {
    const { client, fence } = this.#launcher;
    await fence();
    this.#assignment.trusted.jobName = undefined;
    await job.remove();
    await removeMailbox(client, this.#object);
    await revokeAccess(client, this.#object);
  }

  #isTimeToTidy(): boolean {
    const { metadata, status } = this.#object;
    const dueMs = TIDY_AFTER_MS[this.#tidyings()];
    if (dueMs === undefined) return false;
    // A clock that was set back must not put it off.
    const sinceEndMs = Math.abs(Date.now() - Date.parse(status?.completionTime ?? ""));
    return sinceEndMs >= (metadata.deletionTimestamp ? this.#tidyings() * DELETED_TIDY_EVERY_MS : dueMs);
  }

  #isTidying(): boolean {
    return isFinished(this.#object.status);
  }

  #tidyings(): number {
    return Number(/-t(\d)$/.exec(this.#assignment.trusted.jobName ?? "")?.[1] ?? 0);
  }

  #failures(): NonNullable<Trusted["jobFailures"]> {
    return this.#assignment.trusted.jobFailures ?? [];
  }

  #job(suffix: string): ClusterJob {
    const { client } = this.#launcher;
    return new ClusterJob(client, this.#object.metadata.namespace, `${baseNameOf(this.#object)}-${suffix}`);
  }
}
