import { type Backup, isGoodBackup } from "../api/backup.ts";
import { GROUP } from "../api/resource.ts";
import { Failure, toFailure } from "../base/failure.ts";
import { deleteBackupData } from "../catalog/delete.ts";
import { conditionOf, withCondition } from "../kube/conditions.ts";
import { isNamespaceEnding } from "../kube/namespaces.ts";
import { ObjectWriter } from "../kube/object-writer.ts";
import { deleteInJob, isOnClaim } from "./backup-deletion-job.ts";
import { isBeingRestored } from "./backup-use.ts";
import type { Operator } from "./operator.ts";

export const DELETE_DATA_FINALIZER = `${GROUP}/delete-data`;
const HELD_RECHECK_MS = 10 * 60_000;
const FAULT_RECHECK_MS = 15_000;
const JOB_RECHECK_MS = 1000;

/** Carries out `deletionPolicy: Delete`. While the data must stay, so does the object, with a Held condition. */
export async function reconcileDeletion(operator: Operator, backup: Backup): Promise<number | undefined> {
  const { metadata, spec, status } = backup;
  if (!metadata.deletionTimestamp || !metadata.finalizers?.includes(DELETE_DATA_FINALIZER)) return undefined;
  const { client, caches, recordEvent, fence, shutdown } = operator;
  const writer = new ObjectWriter(client, caches.backups);
  const tenant = operator.tenantFor(metadata.namespace);

  try {
    const mustDelete = spec.deletionPolicy === "Delete" && status?.phase === "Completed";
    if (mustDelete && !(await isNamespaceEnding(client, metadata.namespace))) {
      assertNotNeeded(operator, backup);
      const deletion = { spec, status, fence, isSuperseded: isSuperseded(operator, backup) };
      const unreached = isOnClaim(operator, backup)
        ? await deleteInJob(operator, backup, tenant)
        : await deleteBackupData(tenant, deletion, shutdown);
      if (!unreached) return JOB_RECHECK_MS;
      for (const gone of unreached) {
        recordEvent(backup, {
          type: "Warning",
          reason: "ResourceMissing",
          message: `${gone} is gone, so its data stays.`,
        });
      }
    }
  } catch (error) {
    shutdown.throwIfAborted();
    const { reason, message: cause } = toFailure(error);
    const message = `${tenant.secrets.redact(cause)} To let this object go and keep the data, set deletionPolicy: Retain.`;
    if (conditionOf(status, "Held")?.reason !== reason) recordEvent(backup, { type: "Warning", reason, message });
    await writer.status(backup, (before) => withCondition(before, { type: "Held", status: "True", reason, message }));
    return reason === "BackupHeld" ? HELD_RECHECK_MS : FAULT_RECHECK_MS;
  }
  await writer.finalizers(backup, { [DELETE_DATA_FINALIZER]: false });
  return undefined;
}

function assertNotNeeded({ caches }: Operator, backup: Backup): void {
  const { metadata, spec, status } = backup;
  const held = (message: string): Failure => new Failure("BackupHeld", message);
  if (spec.hold) throw held("This backup is on hold. To release it, set spec.hold to false.");
  const { namespace, name } = metadata;
  const target = spec.targetRef.name;
  const names = { namespace, target, objects: [name], id: status?.backupId, engineBackupId: status?.engineBackupId };
  if (isBeingRestored(caches, names)) throw held("A Restore is using this backup, so it stays until that has ended.");

  // The storage shows which backup is the newest, but not that the newest ones were found damaged.
  const newer = [...caches.backups.values()].filter(
    (other) =>
      other.metadata.namespace === namespace &&
      other.spec.targetRef.name === target &&
      other.status?.phase === "Completed" &&
      other.status.purpose !== "Safety" &&
      (other.status.startTime ?? "") > (status?.startTime ?? ""),
  );
  if (isGoodBackup(backup) && newer.length > 0 && !newer.some(isGoodBackup)) {
    throw held(`The newer backups of "${target}" are lost or damaged, so this one stays until there is a good one.`);
  }
}

function isSuperseded({ caches }: Operator, backup: Backup): boolean {
  return caches.backups
    .values()
    .some(
      ({ metadata, spec, status }) =>
        metadata.namespace === backup.metadata.namespace &&
        spec.targetRef.name === backup.spec.targetRef.name &&
        isGoodBackup({ status }) &&
        status?.engineBackupId !== backup.status?.engineBackupId &&
        (backup.spec.engineBackupId !== undefined || (status?.startTime ?? "") > (backup.status?.startTime ?? "")),
    );
}
