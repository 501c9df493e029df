import { type Backup, backupKind } from "../../api/backup.ts";
import { backupFolder, MANIFEST_NAME } from "../../archive/layout.ts";
import type { Repository } from "../../archive/repository.ts";
import { hasReason } from "../../base/failure.ts";
import { pathOf } from "../../kube/client.ts";
import { connectTarget, type Tenant } from "../../tenant/tenant.ts";
import { DELETE_DATA_FINALIZER } from "../backup-deletion.ts";
import { isBeingRestored } from "../backup-use.ts";
import { deleteObject } from "../schedule/children.ts";
import { isAtWork, storedName, type Upkeep } from "../upkeep.ts";

/** One backup, in all the places that have it. */
export interface Expired {
  target: string;
  /** Undefined when it lives on the database's disk alone. */
  id: string | undefined;
  engineBackupId: string | undefined;
  /** The Backup that took it, which may still be writing its copies. */
  run?: string | undefined;
  /** A hold was seen in one of the storages. */
  isHeld: boolean;
  repositories: Repository[];
  objects: Backup[];
}

/** Removes a backup from everywhere, or from nowhere. False when a hold, a lock or a run keeps it for now. */
export async function expire(upkeep: Upkeep, tenant: Tenant, backup: Expired): Promise<boolean> {
  const { shutdown, fence, expiring, writers } = upkeep;
  const { target, id, repositories, objects } = backup;
  const key = id === undefined ? undefined : { namespace: tenant.namespace, target, id };
  if (backup.isHeld || isInUse(upkeep, tenant, backup)) return false;
  for (const repository of repositories) {
    if (key && (await repository.store.lockOn(backupFolder(key) + MANIFEST_NAME, shutdown))) return false;
  }
  // Past the cache: a hold that was set a moment ago counts.
  for (const object of objects) if ((await writers.backups.reread(object))?.spec.hold) return false;
  if (isInUse(upkeep, tenant, backup)) return false;

  if (key) expiring.add(storedName(key));
  try {
    // The manifests and the objects are how a later pass would find what is left, so they go last.
    await removeFromDisk(upkeep, tenant, backup);
    for (const repository of repositories.toReversed()) {
      await fence();
      if (key) await repository.remove(key, shutdown);
    }
    for (const object of objects) await deleteObject(upkeep, backupKind, object);
  } catch (error) {
    if (hasReason(error, "BackupHeld")) return false;
    throw error;
  } finally {
    if (key) expiring.delete(storedName(key));
  }
  upkeep.log.info({ namespace: tenant.namespace, target, id: id ?? backup.engineBackupId }, "backup expired");
  return true;
}

/** For a backup on a claim: has its object's deletion remove the data, which a Job does. */
export async function expireThroughObject(upkeep: Upkeep, tenant: Tenant, backup: Expired): Promise<boolean> {
  const { client, writers, fence } = upkeep;
  for (const object of backup.objects) {
    if (backup.isHeld || object.spec.hold || isInUse(upkeep, tenant, backup)) return false;
    const { namespace, name, uid } = object.metadata;
    await fence();
    const patch = { metadata: { uid }, spec: { deletionPolicy: "Delete" } };
    await client.mergePatch(pathOf(backupKind, namespace, name), patch);
    await writers.backups.finalizers(object, { [DELETE_DATA_FINALIZER]: true });
    await deleteObject(upkeep, backupKind, object);
  }
  return true;
}

function isInUse(upkeep: Upkeep, { namespace }: Tenant, backup: Expired): boolean {
  const run = backup.run === undefined ? undefined : upkeep.caches.backups.get(`${namespace}/${backup.run}`);
  if ((run && isAtWork(run)) || othersOnDisk(upkeep, namespace, backup).some(isAtWork)) return true;
  const objects = backup.objects.map(({ metadata }) => metadata.name);
  return isBeingRestored(upkeep.caches, { ...backup, namespace, objects });
}

/** Other Backups that name the same backup on the database's disk. */
function othersOnDisk(
  { backupsBy }: Upkeep,
  namespace: string,
  { target, engineBackupId, objects }: Expired,
): Backup[] {
  const all = engineBackupId === undefined ? [] : backupsBy.diskName.get(`${namespace}/${target}/${engineBackupId}`);
  return all.filter((other) => !objects.some(({ metadata }) => metadata.uid === other.metadata.uid));
}

async function removeFromDisk(upkeep: Upkeep, tenant: Tenant, backup: Expired): Promise<void> {
  const { target, engineBackupId } = backup;
  const needsIt = ({ spec, status }: Backup): boolean => status?.phase === "Completed" && !spec.storageRef;
  if (engineBackupId === undefined || othersOnDisk(upkeep, tenant.namespace, backup).some(needsIt)) return;
  if (backup.id !== undefined && !upkeep.caches.targets.get(`${tenant.namespace}/${target}`)) return;
  using connection = await connectTarget(tenant, target, upkeep.shutdown);
  await upkeep.fence();
  await connection.database.localBackups?.remove(engineBackupId, upkeep.shutdown);
}
