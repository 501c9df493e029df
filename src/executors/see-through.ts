import { isFinished, type RunStatus } from "../api/run.ts";
import { toFailure } from "../base/failure.ts";
import { abortable, after, backoffMs } from "../base/waiting.ts";
import { cleaned, unfinished } from "../runs/activity.ts";
import { Journal, UnreadableRecord } from "../runs/journal.ts";
import type { Pins } from "../runs/pins.ts";
import type { Procedure } from "../runs/procedure.ts";
import { type Cause, isOwing, isSettled, isWriting } from "../runs/record.ts";
import { RECOVERY_PATIENCE_MS } from "../runs/restore/rollback.ts";
import { now, WAIT_BACKOFF } from "../runs/run.ts";
import { Stop } from "../runs/stop.ts";
import { admit } from "./admission.ts";
import { type Assignment, type Course, type Executor, type Outcome, outcomeOf, type RunEnd } from "./executor.ts";
import { inProcess } from "./in-process.ts";

const COSTLY_BACKOFF = { firstMs: 15_000, maxMs: 5 * 60_000 };
/** While the Restore was gone, other runs and clients had the target. */
const ORPHANED: Cause = {
  reason: "Interrupted",
  message: "It was deleted then, and the target may have been repaired since, so it is not rolled back.",
};

/**
 * Takes a run from wherever its record stands to a final phase, in the first executor that takes it. Rejects only when
 * the process must stop, or the record cannot be reached.
 */
export async function seeThrough(
  procedure: Procedure,
  assignment: Assignment,
  executors = [inProcess],
): Promise<RunEnd> {
  const { turn, tenant } = assignment;
  const shown = (): RunStatus | undefined => assignment.shown?.();
  const journal = new Journal(procedure, assignment.records);
  using stop = new Stop(assignment, procedure.timeout);
  const wait = ({ reason, message }: Cause): Promise<void> => {
    stop.waitingFor = cleaned(tenant.secrets, message);
    return assignment.report({
      status: unfinished(procedure.reportOf(journal.record)),
      reason,
      message: stop.waitingFor,
    });
  };
  const noteLoss = async (): Promise<void> => {
    if (journal.wasFound || !procedure.mayHaveWritten?.(shown() ?? {})) return;
    await journal.commit({ is: "recordLost", shown: shown() ?? {}, time: now() });
  };
  const course = { assignment, journal, stop, wait, noteLoss };

  try {
    await journal.load();
    const refusal = procedure.refusalOf?.(journal.record);
    if (refusal) return refused({ targetState: "Untouched" }, refusal);
    if (isFinished(shown()) && !journal.record.verdict) return refused(shown(), { reason: "Interrupted", message: "" });
    if (assignment.shown && isWriting(journal.record) && shown()?.phase !== "Running" && !shown()?.jobName) {
      await journal.commit({ is: "failed", cause: ORPHANED, time: now() });
    }
    await advance(course, executors);
  } catch (error) {
    if (!(error instanceof UnreadableRecord)) throw error;
    const isUnknown = procedure.mayHaveWritten?.(shown() ?? {});
    return refused(isUnknown ? { ...shown(), targetState: "PartlyWritten" } : shown(), error);
  } finally {
    turn.release();
  }
  const { record } = journal;
  return {
    report: procedure.reportOf(record),
    hasLeftovers: isOwing(record),
    mustRemember: procedure.mustRemember(record),
  };
}

/** The end of a run that can do nothing, and so must leave its record as it is. */
export function refused(shown: RunStatus | undefined, { reason, message }: Cause): RunEnd {
  const status = { ...shown, phase: "Failed", step: undefined, progress: undefined, completionTime: now() } as const;
  return { report: { status, reason, message }, hasLeftovers: false, mustRemember: true };
}

async function advance(course: Course, executors: Executor[]): Promise<void> {
  const { assignment, journal, stop } = course;
  const { turn, patience, trusted } = assignment;
  const waits = { cheap: 0, costly: 0 };
  let needsJob = false;
  let firstWaitMs: number | undefined;
  for (;;) {
    using listening = new DisposableStack();
    const changed = resourcesChanged(assignment, listening);
    const choose = (pins: Pins): Executor => executors.find((one) => one.takes(pins, needsJob)) ?? inProcess;
    const outcome = await tryOnce(course, executors, choose);
    turn.release();
    if (outcome.is === "done") return;
    if (outcome.is === "again") {
      needsJob = true;
      continue;
    }

    const { record } = journal;
    const isOverdue = stop.overdueMs >= (isWriting(record) ? RECOVERY_PATIENCE_MS : 0);
    if (outcome.is === "gaveUp" || record.verdict) return giveUp(course, outcome.cause);
    if (isOverdue) return giveUp(course, isWriting(record) ? outcome.cause : (stop.failure ?? outcome.cause));
    firstWaitMs ??= performance.now();
    const leftMs = firstWaitMs + (patience?.msFor(outcome.cause) ?? Number.POSITIVE_INFINITY) - performance.now();
    if (patience && leftMs <= 0) return giveUp(course, patience.runOut(outcome.cause));

    if (record.stage === "Pending" && !trusted?.jobName) turn.unreserve?.();
    await course.wait(outcome.cause);
    const restMs = outcome.isCostly
      ? backoffMs(++waits.costly, COSTLY_BACKOFF)
      : backoffMs(++waits.cheap, WAIT_BACKOFF);
    await rest(course, Math.min(restMs, leftMs), changed);
    await journal.load();
  }
}

async function tryOnce(course: Course, executors: Executor[], choose: (pins: Pins) => Executor): Promise<Outcome> {
  const { assignment, journal, stop } = course;
  const { shutdown, turn } = assignment;
  for (const executor of executors) {
    const outcome = await executor.rejoin?.(course);
    if (outcome) return outcome;
  }
  await course.noteLoss();
  if (isSettled(journal.record)) return { is: "done" };

  const signal = isOwing(journal.record) ? shutdown : AbortSignal.any([stop.signal, shutdown]);
  let admitted: Awaited<ReturnType<typeof admit>>;
  try {
    signal.throwIfAborted();
    admitted = await admit(course, choose, signal);
  } catch (error) {
    shutdown.throwIfAborted();
    return outcomeOf(toFailure(signal.reason ?? error));
  }
  const { pins, executor } = admitted;
  turn.reserve?.({ addresses: pins.addresses, isJob: executor.isJob });
  return executor.execute(course, pins);
}

/** What the run owes stays in its record, for a later try at tidying up. */
async function giveUp({ assignment, journal }: Course, { reason, message: words }: Cause): Promise<void> {
  const message = cleaned(assignment.tenant.secrets, words);
  if (!journal.record.verdict) journal.apply({ is: "failed", cause: { reason, message }, time: now() });
  journal.apply({ is: "leftUntidy", obstacle: message });
  await journal.commit();
}

/** Listens from before a try, so that a change during it is not missed. */
function resourcesChanged(assignment: Assignment, lifetime: DisposableStack): Promise<void>[] {
  const listening = lifetime.adopt(new AbortController(), (controller) => controller.abort());
  return assignment.resourcesChanged ? [assignment.resourcesChanged(listening.signal).catch(() => {})] : [];
}

async function rest({ assignment, stop }: Course, delayMs: number, changed: Promise<void>[]): Promise<void> {
  const { promise, resolve } = Promise.withResolvers<void>();
  using _timer = after(delayMs, resolve);
  using _stopping = stop.failure ? undefined : stop.whenStopped(resolve);
  await abortable(Promise.race([promise, ...changed]), assignment.shutdown);
}
