import type { FullRunStatus } from "../../controllers/run-status.ts";
import { conditionOf } from "../../kube/conditions.ts";
import type { RunEnd } from "../../runs/context.ts";

type End = RunEnd<FullRunStatus>;

/** A Job that recovers knows only that the one before it died. The operator saw of what. */
export function withCause({ report, ...end }: End, { jobName, jobFailures }: FullRunStatus): End {
  const status = { ...report.status, jobName, jobFailures };
  const [cause] = jobFailures ?? [];
  const isTold = !cause || report.message.includes(cause.message);
  if (cause && report.reason === "Interrupted") {
    const message = isTold ? report.message : `${cause.message} ${report.message}`;
    return { ...end, report: { status, reason: cause.reason, message } };
  }
  if (!isTold) status.warnings = [...(status.warnings ?? []), cause.message];
  return { ...end, report: { ...report, status } };
}

/** The end of a finished run whose leftovers are still there. */
export function stillUntidy(status: FullRunStatus, triesAgain: boolean): End {
  const { phase = "Failed", targetState = "Untouched" } = status;
  const { reason = "", message = "" } = conditionOf(status, "Ready") ?? {};
  const warnings = status.warnings?.map((text) =>
    triesAgain ? text : text.replace("will be tried again", "is not tried again"),
  );
  return {
    report: { status: { ...status, phase, warnings }, reason, message },
    hasLeftovers: triesAgain,
    mustRemember: targetState !== "Untouched",
  };
}
