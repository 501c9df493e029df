import { type Backup, isImpaired } from "../../api/backup.ts";
import type { BackupStorage } from "../../api/storage.ts";
import { doomedOf } from "../../catalog/doomed.ts";
import { byNewest } from "../../catalog/objects.ts";
import type { OpenStorages } from "../../catalog/open-storages.ts";
import { keyOf } from "../../kube/watch-cache.ts";
import type { Upkeep } from "../upkeep.ts";
import { expire } from "./expire.ts";

/** Applies `keepSafetyBackups` to the catalog's entries. Returns how many it removed. */
export async function expireSafetyBackups(
  upkeep: Upkeep,
  storage: BackupStorage,
  storages: OpenStorages,
): Promise<number> {
  const { namespace, installation } = storages.tenant;
  const limit = storage.spec.keepSafetyBackups;
  if (limit === undefined) return 0;
  const isGoverned = ({ spec, status }: Backup): boolean =>
    status?.purpose === "Safety" &&
    status.installation === installation &&
    spec.storageRef?.name === storage.metadata.name &&
    !isImpaired(status);

  let removed = 0;
  const governed = byNewest(upkeep.backupsBy.storage.get(keyOf(storage)).filter(isGoverned));
  for (const ofTarget of Map.groupBy(governed, ({ spec }) => spec.targetRef.name).values()) {
    const byId = Map.groupBy(ofTarget, ({ spec }) => spec.backupId);
    for (const objects of byId.values().drop(limit)) {
      const doomed = doomedOf(objects[0] as Backup);
      // The limit is this storage's, so a copy that a sync found in another one stays.
      const backup = { ...doomed, places: doomed.places.slice(0, 1), namespace, objects };
      if ((await expire(upkeep, storages, backup)) === "removed") removed++;
    }
  }
  return removed;
}
