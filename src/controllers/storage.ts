import { type StorageSpec, type StorageStatus, storageKind } from "../api/storage.ts";
import type { WorkQueue } from "../kube/queue.ts";
import { openStorage } from "../runs/site.ts";
import type { Operator } from "./operator.ts";
import { startProbing } from "./probe-controller.ts";

export function startStorageController(operator: Operator): WorkQueue {
  return startProbing<StorageSpec, StorageStatus>(operator, {
    kind: storageKind.kind,
    cache: operator.caches.storages,
    async probe({ metadata, spec }, site, found, signal) {
      using repository = await openStorage(site, metadata.name, signal);
      found.location = repository.store.locate("");
      if (!spec.readOnly) repository.assertWritable();
      await repository.store.probe(signal);
      return `${found.location} can be reached.`;
    },
  });
}
