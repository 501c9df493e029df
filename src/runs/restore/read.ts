import * as z from "zod";
import { changeStatus, restoreKind } from "../../api/restore.ts";
import { BLANK, cause, debts, readRecord, verdict } from "../record.ts";
import { summarize } from "./changes.ts";
import { choice, type RestoreRecord, restoreRecord } from "./record.ts";

/** As version 0.1.0 wrote it, with a copy of the status beside the state. */
const released = z
  .object({
    ...debts,
    specDigest: z.string().optional(),
    stage: z.enum(["Preparing", "Writing", "RollingBack"]).default("Preparing"),
    starts: z.int().default(0),
    rollbacks: z.int().default(0),
    choice: choice.optional(),
    changes: z.array(changeStatus).default(() => []),
    rollbackCaveat: z.string().optional(),
    sizeBytes: z.int().optional(),
    failure: cause.optional(),
    status: restoreKind.status.default(() => ({})),
    final: cause.extend({ status: restoreKind.status.extend({ phase: verdict.shape.phase }) }).optional(),
  })
  .transform(({ final, changes, sizeBytes, rollbackCaveat, failure, ...saved }): unknown => {
    const { startTime, safetyBackup, location, engineBackupId, warnings = [] } = final?.status ?? saved.status;
    const isPlanned = changes.length > 0 || location !== undefined || saved.stage !== "Preparing";
    const plan = { changes: summarize(changes), location, engineBackupId, sizeBytes, rollbackCaveat };
    const record = { ...BLANK, ...saved, startTime, safetyBackup, warnings, plan: isPlanned ? plan : undefined };
    if (!final)
      return {
        ...record,
        cause: failure,
        stage: saved.stage === "Preparing" && !saved.choice ? "Pending" : saved.stage,
      };

    const { phase, completionTime: time = "", targetState, verified } = final.status;
    // Status now adds the way back by itself.
    const message = final.message.replace(/ (To go back, |There is no safety backup: ).*$/, "");
    return {
      ...record,
      stage: "Ended",
      verdict: { phase, reason: final.reason, message, time },
      targetState,
      verified,
    };
  })
  .pipe(restoreRecord);

/** Fails with Interrupted on a record that is damaged. */
export function readRestoreRecord(saved: unknown): RestoreRecord {
  return saved === undefined ? { ...BLANK, stage: "Pending" } : readRecord(saved, restoreRecord, released);
}

/** Undefined for one that is absent or damaged. */
export function recordIfSound(saved: unknown): RestoreRecord | undefined {
  try {
    return saved === undefined ? undefined : readRestoreRecord(saved);
  } catch {
    return undefined;
  }
}
