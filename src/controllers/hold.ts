import { BACKUP_CONDITIONS, type Backup } from "../api/backup.ts";
import { setHolds } from "../catalog/holds.ts";
import { placesOf } from "../catalog/places.ts";
import { conditionOf, withCondition } from "../kube/conditions.ts";
import type { WorkQueue } from "../kube/queue.ts";
import { keyOf } from "../kube/watch-cache.ts";
import { withHold } from "./backup-findings.ts";
import { inTime } from "./time-limit.ts";
import { hasNewSpec, problemOf, storedKeyOf, type Upkeep } from "./upkeep.ts";

const FAULT_RECHECK_MS = 60_000;

/** Carries `spec.hold` into the storages, where it outlives the object and binds every other cluster too. */
export function startHoldController(upkeep: Upkeep): WorkQueue {
  const { caches, writers, shutdown } = upkeep;

  const queue = upkeep.newQueue("Hold", 4, async (key) => {
    const backup = caches.backups.get(key);
    if (!backup || !isOutOfLine(backup)) return undefined;
    const isHeld = backup.spec.hold === true;
    const tenant = upkeep.tenantFor(backup.metadata.namespace);
    const stored = storedKeyOf(backup);
    await upkeep.fence();
    try {
      const wish = stored && { key: stored, places: placesOf(backup), isHeld };
      if (wish) await inTime(upkeep, (turn) => setHolds(tenant, wish, turn.shutdown));
    } catch (error) {
      shutdown.throwIfAborted();
      const { reason, message: cause } = problemOf(error, tenant);
      const message = `The hold could not be ${isHeld ? "placed" : "released"} in the storage: ${cause}`;
      const condition = { type: BACKUP_CONDITIONS.held, status: "Unknown", reason, message } as const;
      if (backup.metadata.deletionTimestamp || conditionOf(backup.status, condition.type)?.reason === reason) {
        return FAULT_RECHECK_MS;
      }
      await writers.backups.status(backup, (status) => withCondition(status, condition));
      upkeep.recordEvent(backup, { type: "Warning", reason, message });
      return FAULT_RECHECK_MS;
    }
    await writers.backups.status(backup, (status, current) => withHold(status, isHeld, current));
    return undefined;
  });

  caches.backups.onChange((key, now) => {
    if (now && isOutOfLine(now)) queue.add(key);
  });
  caches.storages.onChange((key, now, before) => {
    if (hasNewSpec(now, before))
      for (const one of upkeep.backupsBy.storage.get(key).filter(isOutOfLine)) queue.add(keyOf(one));
  });
  for (const backup of caches.backups.values()) if (isOutOfLine(backup)) queue.add(keyOf(backup));
  return queue;
}

function isOutOfLine({ spec, status }: Backup): boolean {
  if (status?.phase !== "Completed" || spec.hold === undefined) return false;
  return spec.hold !== Boolean(status.onHold) || conditionOf(status, BACKUP_CONDITIONS.held)?.status === "Unknown";
}
