import type { BackupKey } from "../archive/manifest.ts";
import { hasReason } from "../base/failure.ts";
import { openStorage, type Tenant } from "../tenant/tenant.ts";

/** Places or releases a backup's hold in each storage that still has it. One that fails does not stop the others. */
export async function setHolds(
  tenant: Tenant,
  { key, storages, isHeld }: { key: BackupKey; storages: string[]; isHeld: boolean },
  signal: AbortSignal,
): Promise<void> {
  const results = await Promise.allSettled(
    storages.map(async (storage) => {
      using repository = await openStorage(tenant, storage, signal);
      await repository.setHold(key, isHeld, signal);
    }),
  );
  for (const result of results) {
    if (result.status === "rejected" && !hasReason(result.reason, "BackupNotFound")) throw result.reason;
  }
}
