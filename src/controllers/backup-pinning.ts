import type { Backup, BackupStatus } from "../api/backup.ts";
import { serviceOf } from "../archive/service.ts";
import { coverageOfOptions } from "../catalog/coverage.ts";
import type { WorkQueue } from "../kube/queue.ts";
import { keyOf } from "../kube/watch-cache.ts";
import { addressesOf } from "../tenant/addresses.ts";
import type { Caches } from "./operator.ts";
import { memberOf } from "./schedule/membership.ts";
import { hasNewSpec, type Upkeep } from "./upkeep.ts";

/**
 * Version 0.1.0 recorded no endpoint, database, coverage or schedule. Its Backups get them from what their names
 * and labels mean when they are first seen, so that later edits change nothing.
 */
export function startPinning(upkeep: Upkeep): WorkQueue {
  const { caches, writers } = upkeep;
  const queue = upkeep.newQueue("Pinning", 4, async (key) => {
    const backup = caches.backups.get(key);
    if (!backup) return undefined;
    await upkeep.fence();
    await writers.backups.status(backup, (status, current) => pinned(caches, current) ?? status);
    return undefined;
  });

  const consider = (backup: Backup | undefined): void => {
    if (backup && pinned(caches, backup)) queue.add(keyOf(backup));
  };
  caches.backups.onChange((_key, now) => consider(now));
  caches.storages.onChange((key, now, before) => {
    if (hasNewSpec(now, before)) for (const backup of upkeep.backupsBy.storage.get(key)) consider(backup);
  });
  for (const backup of caches.backups.values()) consider(backup);
  return queue;
}

/** Undefined when there is nothing to add. */
function pinned({ storages, targets }: Caches, backup: Backup): BackupStatus | undefined {
  const { metadata, spec, status } = backup;
  if (status?.phase !== "Completed") return undefined;
  const missingEndpoint = (storage: string | undefined, at: { location?: string; endpoint?: string }) => {
    const s3 = storages.get(`${metadata.namespace}/${storage}`)?.spec.s3;
    return s3 && !at.endpoint && at.location?.startsWith(`s3://${s3.bucket}/`) ? serviceOf(s3.endpoint) : undefined;
  };
  const added: BackupStatus = {};
  const endpoint = missingEndpoint(spec.storageRef?.name, status);
  if (endpoint) added.endpoint = endpoint;
  if (status.copies?.some((copy) => missingEndpoint(copy.storage, copy))) {
    added.copies = status.copies.map((one) => ({
      ...one,
      endpoint: one.endpoint ?? missingEndpoint(one.storage, one),
    }));
  }
  const target = targets.get(`${metadata.namespace}/${spec.targetRef.name}`);
  if (target && status.engineBackupId !== undefined && !status.database) {
    added.database = addressesOf(target.spec, metadata.namespace);
  }
  // A catalog entry's are in its manifest, which the next sync reads.
  if (!status.coverage && spec.backupId === undefined) {
    Object.assign(added, { coverage: coverageOfOptions(spec), schedule: memberOf(backup) });
  }
  return Object.keys(added).length > 0 ? { ...status, ...added } : undefined;
}
