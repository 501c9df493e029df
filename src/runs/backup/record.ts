import * as z from "zod";
import { type BackupStatus, backupKind } from "../../api/backup.ts";
import { backupId } from "../../api/fields.ts";
import type { Report } from "../host.ts";
import {
  BLANK,
  type CommonEvent,
  cause,
  common,
  debts,
  ended,
  type Failed,
  impossible,
  nextOfAny,
  readRecord,
  reportOfAny,
  verdict,
  verdictAgainst,
} from "../record.ts";

/** What status says about the backup that was taken. */
const result = backupKind.status
  .omit({ conditions: true, observedGeneration: true, phase: true, progress: true, step: true, warnings: true })
  .extend({ backupId: backupId.optional() });

const backupRecord = z.discriminatedUnion("stage", [
  common.extend({ stage: z.literal("Pending") }),
  common.extend({ stage: z.literal("Taking") }),
  common.extend({ stage: z.literal("Ended"), verdict, result: result.optional() }),
]);
export type BackupRecord = z.output<typeof backupRecord>;

export type BackupEvent =
  | CommonEvent
  | Failed
  | { is: "began"; time: string }
  | { is: "completed"; result: z.output<typeof result>; message: string; time: string };

export function next(record: BackupRecord, event: BackupEvent): BackupRecord {
  switch (event.is) {
    case "began":
      if (record.stage === "Ended") throw impossible(record, event);
      return { ...record, stage: "Taking", startTime: record.startTime ?? event.time };
    case "completed": {
      if (record.stage !== "Taking") throw impossible(record, event);
      const { result, message, time } = event;
      return { ...ended(record, { phase: "Completed", reason: "Completed", message, time }), result };
    }
    case "failed":
      return ended(record, verdictAgainst(event.cause, event.time));
    default:
      return nextOfAny(record, event);
  }
}

export function reportOf(record: BackupRecord): Report<BackupStatus> {
  if (record.stage !== "Ended") return reportOfAny(record, undefined);
  const report = reportOfAny(record, record.result?.sizeBytes);
  return { ...report, status: { ...record.result, attempts: record.attempts, ...report.status } };
}

const released = z
  .object({
    ...debts,
    startTime: z.string().optional(),
    final: cause.extend({ status: backupKind.status.extend({ phase: verdict.shape.phase }) }).optional(),
  })
  .transform(({ final, ...saved }): unknown => {
    if (!final) return { ...BLANK, ...saved, stage: saved.startTime ? "Taking" : "Pending" };
    const { reason, message, status } = final;
    const { phase, completionTime: time = "", warnings = [] } = status;
    return { ...BLANK, ...saved, stage: "Ended", warnings, verdict: { phase, reason, message, time }, result: status };
  })
  .pipe(backupRecord);

export function readBackupRecord(saved: unknown): BackupRecord {
  return saved === undefined ? { ...BLANK, stage: "Pending" } : readRecord(saved, backupRecord, released);
}
