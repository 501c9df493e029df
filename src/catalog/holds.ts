import type { BackupKey } from "../archive/manifest.ts";
import { hasReason } from "../base/failure.ts";
import { openStorage, type Tenant } from "../tenant/tenant.ts";
import { assertUnchanged, type RecordedPlace } from "./places.ts";

/** Places or releases a backup's hold in each place that still has it. One that fails does not stop the others. */
export async function setHolds(
  tenant: Tenant,
  { key, places, isHeld }: { key: BackupKey; places: RecordedPlace[]; isHeld: boolean },
  signal: AbortSignal,
): Promise<void> {
  const results = await Promise.allSettled(
    places.map(async (place) => {
      using repository = await openStorage(tenant, place.storage, signal);
      assertUnchanged(place, repository, key);
      await repository.setHold(key, isHeld, signal);
    }),
  );
  for (const result of results) {
    if (result.status === "rejected" && !hasReason(result.reason, "BackupNotFound")) throw result.reason;
  }
}
