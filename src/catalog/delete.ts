import type { BackupSpec, BackupStatus } from "../api/backup.ts";
import type { Repository } from "../archive/repository.ts";
import { Failure, hasReason } from "../base/failure.ts";
import { connectTarget, openStorage, type Tenant } from "../tenant/tenant.ts";
import { findLatest } from "./latest.ts";

export interface Deletion {
  spec: BackupSpec;
  status: BackupStatus;
  /** Whether the target has another good backup, for one that lives on the database's disk alone. */
  isSuperseded: boolean;
  fence(): Promise<void>;
}

/**
 * Removes what a completed Backup recorded: the stored backup, its copies and the database's own copy.
 * Fails with BackupHeld for a target's newest good backup. Returns the resources that no longer exist, whose data stays.
 */
export async function deleteBackupData(tenant: Tenant, deletion: Deletion, signal: AbortSignal): Promise<string[]> {
  const { spec, status, fence } = deletion;
  const target = spec.targetRef.name;
  const unreached: string[] = [];
  const unlessGone = (what: string, work: Promise<void>): Promise<unknown> =>
    work.catch((error) => {
      if (!hasReason(error, "ResourceMissing")) throw error;
      unreached.push(what);
    });

  if (spec.storageRef && status.backupId) {
    const key = { namespace: tenant.namespace, target, id: status.backupId };
    const copies = (status.copies ?? []).filter(({ phase }) => phase === "Completed").map(({ storage }) => storage);
    using open = new DisposableStack();
    const repositories: Repository[] = [];
    // Every storage is asked first, so that a backup which must stay in one stays in all.
    for (const storage of [spec.storageRef.name, ...copies]) {
      const check = async (): Promise<void> => {
        const repository = open.use(await openStorage(tenant, storage, signal));
        if ((await findLatest(repository, key, signal))?.manifest.id === key.id)
          throw newest(target, `storage "${storage}"`);
        if ((await repository.list(key, signal)).backups.some(({ id, isHeld }) => isHeld && id === key.id)) {
          throw new Failure("BackupHeld", `${repository.locate(key)} is kept by a hold. Release the hold first.`);
        }
        repositories.push(repository);
      };
      await unlessGone(`BackupStorage "${storage}"`, check());
    }
    // A locked copy then stops the removal before the first storage is touched.
    for (const repository of repositories.toReversed()) {
      await fence();
      await repository.remove(key, signal);
    }
  } else if (!deletion.isSuperseded) throw newest(target, "the database's disk");

  const { engineBackupId } = status;
  if (engineBackupId !== undefined && unreached.length === 0) {
    const remove = async (): Promise<void> => {
      using connection = await connectTarget(tenant, target, signal);
      await fence();
      await connection.database.localBackups?.remove(engineBackupId, signal);
    };
    await unlessGone(`BackupTarget "${target}"`, remove());
  }
  return unreached;
}

function newest(target: string, place: string): Failure {
  return new Failure(
    "BackupHeld",
    `This is the newest good backup of "${target}" in ${place}, so it stays until there is a newer one.`,
  );
}
