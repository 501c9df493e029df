import type { Backup } from "../api/backup.ts";
import { GROUP } from "../api/resource.ts";
import { isFinished } from "../api/run.ts";
import { Failure, toFailure } from "../base/failure.ts";
import { conditionOf, withCondition } from "../kube/conditions.ts";
import { isNamespaceEnding } from "../kube/namespaces.ts";
import { ObjectWriter } from "../kube/object-writer.ts";
import { deleteBackupData } from "../runs/delete-backup.ts";
import type { Operator } from "./operator.ts";

export const DELETE_DATA_FINALIZER = `${GROUP}/delete-data`;
const HELD_RECHECK_MS = 10 * 60_000;
const FAULT_RECHECK_MS = 15_000;

/** Carries out `deletionPolicy: Delete`. While the data must stay, so does the object, with a Held condition. */
export async function reconcileDeletion(operator: Operator, backup: Backup): Promise<number | undefined> {
  const { metadata, spec, status } = backup;
  if (!metadata.deletionTimestamp || !metadata.finalizers?.includes(DELETE_DATA_FINALIZER)) return undefined;
  const { client, caches, recordEvent, fence, shutdown } = operator;
  const writer = new ObjectWriter(client, caches.backups);
  const site = operator.siteFor(metadata.namespace);

  try {
    const mustDelete = spec.deletionPolicy === "Delete" && status?.phase === "Completed";
    if (mustDelete && !(await isNamespaceEnding(client, metadata.namespace))) {
      assertNotBeingRestored(operator, backup);
      const deletion = { spec, status, fence, isSuperseded: isSuperseded(operator, backup) };
      for (const gone of await deleteBackupData(site, deletion, shutdown)) {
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
    const message = `${site.secrets.redact(cause)} To let this object go and keep the data, set deletionPolicy: Retain.`;
    if (conditionOf(status, "Held")?.reason !== reason) recordEvent(backup, { type: "Warning", reason, message });
    await writer.status(backup, (before) => withCondition(before, { type: "Held", status: "True", reason, message }));
    return reason === "BackupHeld" ? HELD_RECHECK_MS : FAULT_RECHECK_MS;
  }
  await writer.finalizers(backup, { [DELETE_DATA_FINALIZER]: false });
  return undefined;
}

function assertNotBeingRestored({ caches }: Operator, { metadata, status: own }: Backup): void {
  const restore = caches.restores.values().find(({ metadata: { namespace }, spec: { from }, status }) => {
    if (isFinished(status)) return false;
    if (own?.backupId && (status?.backupId ?? from.backupId) === own.backupId) {
      return (from.sourceNamespace ?? namespace) === metadata.namespace;
    }
    const isLocalCopy = own?.engineBackupId !== undefined && from.engineBackupId === own.engineBackupId;
    return namespace === metadata.namespace && (from.backupRef?.name === metadata.name || isLocalCopy);
  });
  if (restore) throw new Failure("BackupHeld", "A Restore is using this backup, so it stays until that has ended.");
}

function isSuperseded({ caches }: Operator, backup: Backup): boolean {
  return caches.backups
    .values()
    .some(
      ({ metadata, spec, status }) =>
        metadata.namespace === backup.metadata.namespace &&
        spec.targetRef.name === backup.spec.targetRef.name &&
        status?.phase === "Completed" &&
        status.engineBackupId !== backup.status?.engineBackupId &&
        (backup.spec.engineBackupId !== undefined || (status.startTime ?? "") > (backup.status?.startTime ?? "")),
    );
}
