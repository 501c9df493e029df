import type { BackupSpec, BackupStatus } from "../api/backup.ts";
import { Failure, hasReason } from "../base/failure.ts";
import { findLatest } from "./find-latest.ts";
import { connectTarget, openStorage, type Site } from "./site.ts";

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
export async function deleteBackupData(site: Site, deletion: Deletion, signal: AbortSignal): Promise<string[]> {
  const { spec, status, fence } = deletion;
  const target = spec.targetRef.name;
  const unreached: string[] = [];
  const unlessGone = (what: string, work: Promise<void>): Promise<unknown> =>
    work.catch((error) => {
      if (!hasReason(error, "ResourceMissing")) throw error;
      unreached.push(what);
    });

  if (spec.storageRef && status.backupId) {
    const key = { namespace: site.namespace, target, id: status.backupId };
    const copies = (status.copies ?? []).filter(({ phase }) => phase === "Completed").map(({ storage }) => storage);
    for (const storage of [spec.storageRef.name, ...copies]) {
      const remove = async (): Promise<void> => {
        using repository = await openStorage(site, storage, signal);
        if ((await findLatest(repository, key, signal))?.id === key.id) throw newest(target, `storage "${storage}"`);
        await fence();
        await repository.remove(key, signal);
      };
      await unlessGone(`BackupStorage "${storage}"`, remove());
    }
  } else if (!deletion.isSuperseded) throw newest(target, "the database's disk");

  const { engineBackupId } = status;
  if (engineBackupId !== undefined && unreached.length === 0) {
    const remove = async (): Promise<void> => {
      using connection = await connectTarget(site, target, signal);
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
