import { type BackupStorage, type StorageSpec, type StorageStatus, storageKind } from "../api/storage.ts";
import { probeClaim } from "../executors/job/claims.ts";
import { mountPathOf } from "../executors/job/order.ts";
import { conditionOf } from "../kube/conditions.ts";
import type { WorkQueue } from "../kube/queue.ts";
import { openStorage } from "../tenant/tenant.ts";
import type { Operator } from "./operator.ts";
import { startProbing } from "./probe-controller.ts";

/** Whether the last probe, of the spec as it is now, succeeded. */
export function isReachable({ metadata, status }: BackupStorage): boolean {
  return status?.observedGeneration === metadata.generation && conditionOf(status, "Ready")?.status === "True";
}

export function becameUsable(now: BackupStorage | undefined, before: BackupStorage | undefined): boolean {
  return now !== undefined && isReachable(now) && !(before?.metadata.uid === now.metadata.uid && isReachable(before));
}

export function startStorageController(operator: Operator): WorkQueue {
  return startProbing<StorageSpec, StorageStatus>(operator, {
    kind: storageKind.kind,
    cache: operator.caches.storages,
    async probe({ metadata, spec }, tenant, found, signal) {
      if (spec.filesystem?.claimName) {
        found.location = mountPathOf(spec.filesystem.claimName);
        return probeClaim(operator.client, tenant.namespace, spec.filesystem.claimName);
      }
      using repository = await openStorage(tenant, metadata.name, signal);
      found.location = repository.store.locate("");
      if (!spec.readOnly) repository.assertWritable();
      await repository.store.probe(signal);
      return `${found.location} can be reached.`;
    },
  });
}
