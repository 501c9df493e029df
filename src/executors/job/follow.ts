import { Failure, toFailure } from "../../base/failure.ts";
import { sleep } from "../../base/waiting.ts";
import type { Cause } from "../../runs/record.ts";
import type { Course } from "../executor.ts";
import type { ClusterJob } from "./cluster-job.ts";
import { type Notice, readNotice } from "./mailbox.ts";
import { FENCE_MS, type RunObject } from "./order.ts";
import type { JobLauncher } from "./settings.ts";

const POLL_MS = 1000;
/** For a Job to heed a cancel or its timeout. One that hangs on a dead mount never will. */
const HEED_WITHIN_MS = 30 * 60_000;
/** A restore that writes is not cut short. It gives up by itself after a day in which nothing moves. */
const WRITE_WITHIN_MS = 48 * 3_600_000;

/** In each case no process of the Job's is acting any more. */
export type JobOutcome =
  | { is: "ended" }
  | { is: "gaveWay"; cause: Cause }
  /** `neverStarted` when trying again would meet the same obstacle, and `lost` when its node may yet return. */
  | { is: "died" | "neverStarted" | "lost"; failure: Failure };

/**
 * Passes a Job's reports on until it is over. The operator may stop at any point, and its successor call this again.
 * With `isRecovery` the Job has something to undo, and is left to start although the run is stopped.
 */
export async function followJob(
  { client, shutdown, jobs, fence }: JobLauncher,
  run: RunObject,
  job: ClusterJob,
  { course, isRecovery }: { course: Course; isRecovery: boolean },
): Promise<JobOutcome> {
  const { stop, assignment } = course;
  const joinedMs = performance.now();
  let shown: string | undefined;
  let notice: Notice | undefined;
  let abandoned: JobOutcome | undefined;

  const show = async (key: string, send: () => Promise<void>): Promise<void> => {
    if (key !== shown) await send();
    shown = key;
  };
  const abandon = async (outcome: JobOutcome): Promise<void> => {
    await fence();
    abandoned = outcome;
    await job.remove();
  };

  async function step(): Promise<JobOutcome | undefined> {
    // In this order: a pod that has ended has posted all that it ever will.
    const state = await job.look();
    notice = (await readNotice(client, run, job.name)) ?? notice;
    const report = notice?.end ? undefined : notice?.report;
    if (report) await show(JSON.stringify(report), () => assignment.report(report));
    if (report) stop.waitingFor = report.reason === "Running" ? undefined : report.message;

    if (state.is === "ended" || state.is === "lost") {
      if (notice?.end) return { is: "ended" };
      if (notice?.gaveWay) return { is: "gaveWay", cause: notice.report };
      if (state.is === "lost") return state;
      if (!state.exit && notice) await sleep(FENCE_MS, shutdown);
      return (
        abandoned ?? { is: state.failure.reason === "PodNotStarted" ? "neverStarted" : "died", failure: state.failure }
      );
    }
    if (abandoned) await abandon(abandoned);
    else if (state.is === "starting" && !notice) {
      const { failure, isTroubled, isHopeless, ageMs } = state;
      const [reason, message] = isTroubled
        ? [failure.reason, failure.message]
        : ["Queued", `Starting Job "${job.name}".`];
      await show(message, () => course.wait({ reason, message }));
      // The Job's age rests on two clocks, and ours may be ahead.
      const isLate = Math.min(ageMs, performance.now() - joinedMs) > jobs.startTimeoutMs;
      if (stop.failure && !isRecovery) await abandon({ is: "neverStarted", failure: stop.failure });
      else if (isHopeless || isLate) await abandon({ is: "neverStarted", failure });
    } else if (stop.failure) {
      const isWriting = isRecovery || report?.status.targetState === "PartlyWritten";
      const overdueMs = Math.min(stop.overdueMs, performance.now() - joinedMs);
      if (overdueMs > (isWriting ? WRITE_WITHIN_MS : HEED_WITHIN_MS)) {
        const failure = new Failure(stop.failure.reason, `${stop.failure.message} Job "${job.name}" did not stop.`);
        await abandon({ is: "died", failure });
      }
    }
    return undefined;
  }

  for (;;) {
    const outcome = await step().catch((error) => {
      if (shutdown.aborted || !toFailure(error).isTemporary) throw error;
    });
    if (outcome) return outcome;
    await sleep(POLL_MS, shutdown);
  }
}
