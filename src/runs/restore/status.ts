import type { RestoreStatus } from "../../api/restore.ts";
import { formatSize } from "../../base/size.ts";
import type { Report } from "../host.ts";
import { isWriting, reportOfAny } from "../record.ts";
import { countOf } from "./changes.ts";
import { recordIfSound } from "./read.ts";
import type { RestoreRecord } from "./record.ts";

/** Which Restore a record is of. There is no namespace outside a cluster. */
export interface RestoreName {
  name: string;
  namespace?: string | undefined;
}

export function reportOf(record: RestoreRecord, who: RestoreName): Report<RestoreStatus> {
  const { choice, plan } = record.stage === "Pending" ? {} : record;
  const {
    targetState = isWriting(record) ? "PartlyWritten" : "Untouched",
    verified,
    backupId,
  } = record.stage === "Ended" ? record : {};
  const { status, reason, message } = reportOfAny(record, targetState === "Restored" ? plan?.sizeBytes : undefined);
  const needsWayBack = record.stage === "Ended" && targetState === "PartlyWritten";
  return {
    status: {
      ...status,
      targetState,
      verified,
      backupId: choice && "key" in choice ? choice.key.id : backupId,
      engineBackupId: choice && "engineBackupId" in choice ? choice.engineBackupId : plan?.engineBackupId,
      location: plan?.location,
      size: plan?.sizeBytes === undefined ? undefined : formatSize(plan.sizeBytes),
      changes: plan?.changes.shown,
      changeCount: plan && countOf(plan.changes),
      safetyBackup: record.safetyBackup,
    },
    reason,
    message: needsWayBack ? `${message} ${wayBack(record, who)}` : message,
  };
}

function wayBack({ safetyBackup }: RestoreRecord, { name, namespace }: RestoreName): string {
  const pause = namespace === undefined ? "" : "Suspend its schedules, so that this state is not backed up. ";
  if (!safetyBackup) return `${pause}There is no safety backup: restore a backup again, under a new name.`;
  const command = namespace === undefined ? "" : `run "lifeboat restore --undo ${name} -n ${namespace}", or `;
  return (
    `${pause}To go back, ${command}apply a Restore with undo: true and ` +
    `from: {storageRef: {name: ${safetyBackup.storage}}, backupId: ${safetyBackup.backupId}}.`
  );
}

/** Whether it has written, may have, or was skipped for good. */
export function mustRemember(record: RestoreRecord): boolean {
  if (record.stage !== "Ended") return isWriting(record);
  return record.targetState !== "Untouched" || record.verdict.reason === "Skipped";
}

/** What a Restore's record says about it, whether or not the Restore still exists. Undefined if absent or damaged. */
export function statusOfRecord(saved: unknown): RestoreStatus | undefined {
  const record = recordIfSound(saved);
  return record && reportOf(record, { name: "" }).status;
}
