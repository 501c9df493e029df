import { isGoodBackup } from "../api/backup.ts";
import { type BackupStorage, DECRYPTABLE, type StorageSpec, type StorageStatus, storageKind } from "../api/storage.ts";
import { probeClaim } from "../executors/job/claims.ts";
import { mountPathOf } from "../executors/job/order.ts";
import { conditionOf } from "../kube/conditions.ts";
import type { WorkQueue } from "../kube/queue.ts";
import { openStorage } from "../tenant/tenant.ts";
import type { Operator } from "./operator.ts";
import { startProbing } from "./probe-controller.ts";
import { judgeKeys, NewestBackups, unopenedCondition } from "./storage-keys.ts";
import { storagesOf } from "./upkeep.ts";

/** Secrets are not watched, and one that loses its key loses the backups. */
const IDENTITY_RECHECK_MS = 45_000;

/** Whether the last probe, of the spec as it is now, succeeded. */
export function isReachable({ metadata, status }: BackupStorage): boolean {
  return status?.observedGeneration === metadata.generation && conditionOf(status, "Ready")?.status === "True";
}

export function becameUsable(now: BackupStorage | undefined, before: BackupStorage | undefined): boolean {
  return now !== undefined && isReachable(now) && !(before?.metadata.uid === now.metadata.uid && isReachable(before));
}

export function startStorageController(operator: Operator): WorkQueue {
  const { storages, backups } = operator.caches;
  const newest = new NewestBackups(operator.caches);
  const queue = startProbing<StorageSpec, StorageStatus>(operator, {
    kind: storageKind.kind,
    cache: storages,
    async probe(storage, tenant, { status, conditions }, signal) {
      const { metadata, spec } = storage;
      const keys = await judgeKeys(storage, tenant, signal);
      // A good verdict waits for the stored backups' say, so that an outage does not clear a bad one.
      if (keys?.status !== "True" || spec.filesystem?.claimName) conditions.set(DECRYPTABLE, keys);
      if (!hasIdentity(storage) || spec.filesystem?.claimName) status.unopened = undefined;
      if (spec.filesystem?.claimName) {
        status.location = mountPathOf(spec.filesystem.claimName);
        return probeClaim(operator.client, tenant.namespace, spec.filesystem.claimName);
      }
      using repository = await openStorage(tenant, metadata.name, signal);
      status.location = repository.store.locate("");
      if (!spec.readOnly) repository.assertWritable();
      await repository.store.probe(signal);
      // A storage that may be written but not read is still Ready.
      const unopened = await newest.unopened(storage, repository, tenant, signal).catch(() => storage.status?.unopened);
      status.unopened = unopened?.length ? unopened : undefined;
      const locked = keys?.status === "True" && status.unopened && unopenedCondition(status.unopened);
      conditions.set(DECRYPTABLE, locked || keys);
      return `${status.location} can be reached.`;
    },
    recheckMs: (storage) => (hasIdentity(storage) ? IDENTITY_RECHECK_MS : undefined),
  });

  backups.onChange((_key, now, before) => {
    if (!now || isGoodBackup(now) === (before !== undefined && isGoodBackup(before))) return;
    for (const name of storagesOf(now)) {
      const key = `${now.metadata.namespace}/${name}`;
      if (hasIdentity(storages.get(key))) queue.addSoon(key);
    }
  });
  return queue;
}

function hasIdentity(storage: BackupStorage | undefined): boolean {
  return storage?.spec.encryption?.identitySecretRef !== undefined;
}
