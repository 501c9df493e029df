import type { Backup } from "../api/backup.ts";
import { GROUP } from "../api/resource.ts";
import { toFailure } from "../base/failure.ts";
import { deleteBackup } from "../catalog/delete.ts";
import { doomedOf } from "../catalog/doomed.ts";
import { OpenStorages } from "../catalog/open-storages.ts";
import { conditionOf, withCondition } from "../kube/conditions.ts";
import { isNamespaceEnding } from "../kube/namespaces.ts";
import { ObjectWriter } from "../kube/object-writer.ts";
import { deleteInJob, isOnClaim } from "./backup-deletion-job.ts";
import { deletionOf } from "./backup-use.ts";
import type { Operator } from "./operator.ts";

export const DELETE_DATA_FINALIZER = `${GROUP}/delete-data`;
const HELD_RECHECK_MS = 10 * 60_000;
const FAULT_RECHECK_MS = 15_000;
const JOB_RECHECK_MS = 1000;

/** Carries out `deletionPolicy: Delete`. While the data must stay, so does the object, with a Held condition. */
export async function reconcileDeletion(operator: Operator, backup: Backup): Promise<number | undefined> {
  const { metadata, spec, status } = backup;
  if (!metadata.deletionTimestamp || !metadata.finalizers?.includes(DELETE_DATA_FINALIZER)) return undefined;
  const { client, caches, recordEvent, shutdown } = operator;
  const writer = new ObjectWriter(client, caches.backups);
  const tenant = operator.tenantFor(metadata.namespace);

  try {
    const mustDelete = spec.deletionPolicy === "Delete" && status?.phase === "Completed";
    if (mustDelete && !(await isNamespaceEnding(client, metadata.namespace))) {
      const deletion = deletionOf(operator, { ...doomedOf(backup), namespace: metadata.namespace, objects: [backup] });
      using storages = new OpenStorages(tenant);
      const left = isOnClaim(operator, backup)
        ? await deleteInJob(operator, backup, { tenant, deletion })
        : await deleteBackup(storages, deletion, shutdown);
      if (!left) return JOB_RECHECK_MS;
      for (const message of left) recordEvent(backup, { type: "Warning", reason: "DataLeft", message });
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
