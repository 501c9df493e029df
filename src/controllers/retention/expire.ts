import { backupKind } from "../../api/backup.ts";
import { hasReason } from "../../base/failure.ts";
import { deleteBackup } from "../../catalog/delete.ts";
import type { OpenStorages } from "../../catalog/open-storages.ts";
import { placesOf, type RecordedPlace } from "../../catalog/places.ts";
import { pathOf } from "../../kube/client.ts";
import { DELETE_DATA_FINALIZER } from "../backup-deletion.ts";
import { type Condemned, deletionOf } from "../backup-use.ts";
import { deleteObject } from "../schedule/children.ts";
import { storedName, type Upkeep } from "../upkeep.ts";

/** `spared`: something keeps it for now. `stranded`: its storage or target leads elsewhere now. */
export type Expiry = "removed" | "spared" | "stranded";

/** Deletes a backup, and then its objects. */
export async function expire(upkeep: Upkeep, storages: OpenStorages, backup: Condemned): Promise<Expiry> {
  const { shutdown, expiring, log } = upkeep;
  const { namespace, target, id = backup.engineBackupId ?? "" } = backup;
  const name = storedName({ namespace, target, id });
  expiring.add(name);
  try {
    const isGoverned = ({ storage }: RecordedPlace): boolean => backup.places.some((one) => one.storage === storage);
    const ungoverned = backup.objects.flatMap(placesOf).filter((place) => !isGoverned(place));
    const left = await deleteBackup(storages, deletionOf(upkeep, { ...backup, ungoverned }), shutdown);
    for (const object of backup.objects) await deleteObject(upkeep, backupKind, object);
    log.info({ namespace, target, id, ...(left.length > 0 && { left }) }, "backup expired");
    return "removed";
  } catch (error) {
    return refusalOf(error);
  } finally {
    expiring.delete(name);
  }
}

/** For a backup on a claim: has its object's deletion remove the data, which a Job does. */
export async function expireThroughObject(upkeep: Upkeep, backup: Condemned): Promise<Expiry> {
  const { client, writers, fence } = upkeep;
  try {
    await deletionOf(upkeep, backup).assertUnneeded();
  } catch (error) {
    return refusalOf(error);
  }
  for (const object of backup.objects) {
    const { namespace, name, uid } = object.metadata;
    await fence();
    const patch = { metadata: { uid }, spec: { deletionPolicy: "Delete" } };
    await client.mergePatch(pathOf(backupKind, namespace, name), patch);
    await writers.backups.finalizers(object, { [DELETE_DATA_FINALIZER]: true });
    await deleteObject(upkeep, backupKind, object);
  }
  return "removed";
}

function refusalOf(error: unknown): Expiry {
  if (hasReason(error, "BackupHeld")) return "spared";
  if (hasReason(error, "StorageChanged", "TargetChanged")) return "stranded";
  throw error;
}
