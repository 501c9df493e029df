import { BACKUP_CONDITIONS, type Backup, type BackupStatus, isImpaired, soundCopyOf } from "../api/backup.ts";
import { conditionOf, type Health, withCondition, withHealth, withoutCondition } from "../kube/conditions.ts";
import { storedKeyOf, storedName, type Upkeep } from "./upkeep.ts";

const { lost, verified, held } = BACKUP_CONDITIONS;

/** Writes what was learnt about a completed Backup. It stays Ready only while some place holds it whole. */
export async function recordFinding(
  upkeep: Upkeep,
  backup: Backup,
  change: (status: BackupStatus) => BackupStatus,
  warning?: { reason: string; message: string },
): Promise<void> {
  const key = storedKeyOf(backup);
  if (key && upkeep.expiring.has(storedName(key))) return;
  await upkeep.fence();
  const written = await upkeep.writers.backups.status(backup, (before, { metadata }) => {
    const status = change(before);
    if (!isImpaired(status) && !isImpaired(before)) return status;
    return withHealth(status, healthOf(status), metadata.generation);
  });
  if (written && warning) upkeep.recordEvent(backup, { type: "Warning", ...warning });
}

function healthOf(status: BackupStatus): Health {
  const fault = isImpaired(status) && (conditionOf(status, lost) ?? conditionOf(status, verified));
  if (!fault) return { state: "ready", reason: "Completed", message: `Stored ${status.size} at ${status.location}` };
  const copy = soundCopyOf(status);
  return copy
    ? {
        state: "ready",
        reason: "CopyOnly",
        message: `A restore will use the copy in "${copy.storage}". ${fault.message}`,
      }
    : { state: "stalled", reason: fault.reason, message: fault.message };
}

export function withCopy(
  status: BackupStatus,
  storage: string,
  change: Partial<NonNullable<BackupStatus["copies"]>[number]>,
): BackupStatus {
  const copies = status.copies?.map((copy) => (copy.storage === storage ? { ...copy, ...change } : copy));
  return { ...status, copies };
}

/** While an object is being deleted, its Held condition is the deletion's to write. */
export function withHold(status: BackupStatus, isHeld: boolean, { metadata }: Backup): BackupStatus {
  const marked = { ...status, onHold: isHeld || undefined };
  if (metadata.deletionTimestamp) return marked;
  const message = "A hold keeps this backup from every deletion. To release it, set spec.hold to false.";
  return isHeld
    ? withCondition(marked, { type: held, status: "True", reason: "OnHold", message })
    : withoutCondition(marked, held);
}
