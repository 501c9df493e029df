import { type Failure, toFailure } from "../../base/failure.ts";
import { sleep } from "../../base/waiting.ts";
import type { Operator } from "../../controllers/operator.ts";
import type { FullRunStatus } from "../../controllers/run-status.ts";
import type { Report, RunEnd } from "../../runs/context.ts";
import type { ClusterJob } from "./cluster-job.ts";
import { type Notice, readNotice } from "./mailbox.ts";
import { FENCE_MS, type Run } from "./order.ts";
import { stoppedWhile } from "./stop.ts";

const POLL_MS = 1000;
/** For a Job to heed a cancel or its timeout. One that hangs on a dead mount never will. */
const HEED_WITHIN_MS = 30 * 60_000;

/** In each case no process of the Job's is acting any more. */
export type JobOutcome =
  | { is: "ended"; end: RunEnd<FullRunStatus> }
  | { is: "gaveWay"; reason: string; message: string }
  /** `neverStarted` when trying again would meet the same obstacle, and `lost` when its node may yet return. */
  | { is: "died" | "neverStarted" | "lost"; failure: Failure };

export interface Follower {
  /** Aborts with a Failure on cancel and on timeout. */
  stop: AbortSignal;
  /** A Job that has something to undo is left to start in spite of `stop`. */
  isRecovery: boolean;
  onReport(report: Report<FullRunStatus>): Promise<void>;
  onWait(reason: string, message: string): Promise<void>;
}

/** Passes a Job's reports on until it is over. The operator may stop at any point, and its successor call this again. */
export async function followJob(
  operator: Operator,
  run: Run,
  job: ClusterJob,
  follower: Follower,
): Promise<JobOutcome> {
  const { client, shutdown, jobs, fence } = operator;
  const { stop, isRecovery } = follower;
  let shown: string | undefined;
  let notice: Notice | undefined;
  let abandoned: JobOutcome | undefined;
  let stoppedMs: number | undefined;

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
    if (report) await show(JSON.stringify(report), () => follower.onReport(report));
    if (stop.aborted) stoppedMs ??= Date.now();

    if (state.is === "ended" || state.is === "lost") {
      if (notice?.end) return { is: "ended", end: { report: notice.report, ...notice.end } };
      if (notice?.gaveWay) return { is: "gaveWay", reason: notice.report.reason, message: notice.report.message };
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
      await show(message, () => follower.onWait(reason, message));
      if (stop.aborted && !isRecovery) await abandon({ is: "neverStarted", failure: stoppedWhile(stop, message) });
      else if (isHopeless || ageMs > jobs.startTimeoutMs) await abandon({ is: "neverStarted", failure });
    } else if (Date.now() - (stoppedMs ?? Date.now()) > HEED_WITHIN_MS && !isRecovery) {
      // A restore that is writing is never cut short.
      const isWriting = report?.status.targetState === "PartlyWritten";
      if (!isWriting) await abandon({ is: "died", failure: stoppedWhile(stop, `Job "${job.name}" did not stop.`) });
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
