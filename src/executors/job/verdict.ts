import type { Report } from "../../runs/host.ts";
import type { Trusted } from "../executor.ts";

/** A Job that recovers knows only that the one before it died. The operator saw of what. */
export function withCause(report: Report, { jobFailures = [] }: Trusted): Report {
  const [cause] = jobFailures;
  if (!cause) return report;
  const isTold = report.message.includes(cause.message);
  if (report.reason === "Interrupted") {
    return { ...report, reason: cause.reason, message: isTold ? report.message : `${cause.message} ${report.message}` };
  }
  const warnings = [...(report.status.warnings ?? []), cause.message];
  return isTold ? report : { ...report, status: { ...report.status, warnings } };
}
