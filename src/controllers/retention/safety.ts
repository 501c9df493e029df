import { type Backup, isImpaired } from "../../api/backup.ts";
import type { BackupStorage } from "../../api/storage.ts";
import type { Repository } from "../../archive/repository.ts";
import { keyOf } from "../../kube/watch-cache.ts";
import type { Tenant } from "../../tenant/tenant.ts";
import type { Upkeep } from "../upkeep.ts";
import { expire } from "./expire.ts";

/** Applies `keepSafetyBackups` to the catalog's entries. Returns how many it removed. */
export async function expireSafetyBackups(
  upkeep: Upkeep,
  storage: BackupStorage,
  { tenant, repository }: { tenant: Tenant; repository: Repository },
): Promise<number> {
  const limit = storage.spec.keepSafetyBackups;
  if (limit === undefined) return 0;
  const isGoverned = ({ spec, status }: Backup): boolean =>
    status?.purpose === "Safety" &&
    status.installation === tenant.installation &&
    spec.storageRef?.name === storage.metadata.name &&
    !isImpaired(status);
  const startMsOf = ({ status }: Backup): number => Date.parse(status?.startTime ?? "");
  // The only way back from a restore that broke off, however old it is.
  const needed = new Set(
    upkeep.caches.restores
      .values()
      .filter(
        ({ metadata, status }) => metadata.namespace === tenant.namespace && status?.targetState === "PartlyWritten",
      )
      .map(({ status }) => status?.safetyBackup?.backupId),
  );

  let removed = 0;
  const governed = upkeep.backupsBy.storage.get(keyOf(storage)).filter(isGoverned);
  for (const [target, ofTarget] of Map.groupBy(governed, ({ spec }) => spec.targetRef.name)) {
    const byId = [
      ...Map.groupBy(
        ofTarget.sort((a, b) => startMsOf(b) - startMsOf(a)),
        ({ spec }) => spec.backupId,
      ),
    ];
    for (const [id, objects] of byId.slice(limit)) {
      if (needed.has(id)) continue;
      const { engineBackupId, onHold = false } = objects[0]?.status ?? {};
      const expired = { target, id, engineBackupId, isHeld: onHold, repositories: [repository], objects };
      if (await expire(upkeep, tenant, expired)) removed++;
    }
  }
  return removed;
}
