import { BACKUP_CONDITIONS, type Backup, type BackupStatus } from "../api/backup.ts";
import type { BackupKey } from "../archive/manifest.ts";
import { parseDuration } from "../base/duration.ts";
import { Failure, hasReason } from "../base/failure.ts";
import { MiB, parseSize } from "../base/size.ts";
import { assertUnchanged, placesOf, type RecordedPlace } from "../catalog/places.ts";
import { verifyBackup } from "../catalog/verify.ts";
import { conditionOf, type NewCondition, withCondition } from "../kube/conditions.ts";
import type { WorkQueue } from "../kube/queue.ts";
import { keyOf } from "../kube/watch-cache.ts";
import { timeText } from "../schedules/slots.ts";
import { openStorage } from "../tenant/tenant.ts";
import { recordFinding, withCopy } from "./backup-findings.ts";
import { becameUsable, isReachable } from "./storage.ts";
import { inTime, TURN_LIMIT_MS } from "./time-limit.ts";
import { problemOf, storagesOf, storedKeyOf, type Upkeep } from "./upkeep.ts";

const FAULT_RECHECK_MS = 15 * 60_000;
/** A backup is given the time that it takes at this many bytes a second, on top of a turn. */
const SLOWEST_RATE = MiB;
const { lost, verified } = BACKUP_CONDITIONS;

type Verdict = Omit<NewCondition, "type">;

/** Reads each backup back from every storage that has a `verifyInterval`. */
export function startVerificationController(upkeep: Upkeep): WorkQueue {
  const { caches, backupsBy, clock } = upkeep;

  // It streams whole backups, and must leave the runs their memory and bandwidth. Two is one for each namespace.
  const queue = upkeep.newQueue("Verification", 2, async (key) => {
    const backup = caches.backups.get(key);
    const stored = backup && storedKeyOf(backup);
    if (!backup || !stored) return undefined;
    let nextMs = Number.POSITIVE_INFINITY;
    for (const place of placesOf(backup)) {
      const { storage } = place;
      const intervalMs = intervalOf(upkeep, backup, storage);
      const { isLost, lastVerifiedTime } = standingOf(backup, storage);
      if (intervalMs === 0 || isLost) continue;
      let dueMs = lastVerifiedTime ? Date.parse(lastVerifiedTime) + intervalMs : 0;
      if (dueMs <= clock.now()) {
        const verdict = await examine(upkeep, stored, place, limitOf(upkeep, backup, storage));
        dueMs = clock.now() + (verdict.status === "Unknown" ? Math.min(intervalMs, FAULT_RECHECK_MS) : intervalMs);
        await record(upkeep, backup, storage, verdict);
      }
      nextMs = Math.min(nextMs, dueMs);
    }
    return Number.isFinite(nextMs) ? nextMs - clock.now() : undefined;
  });

  const consider = (backup: Backup): void => {
    if (storagesOf(backup).some((storage) => intervalOf(upkeep, backup, storage) > 0)) queue.add(keyOf(backup));
  };
  caches.backups.onChange((_key, now, before) => {
    if (now && storedKeyOf(now) && (!before || presenceOf(now) !== presenceOf(before))) consider(now);
  });
  caches.storages.onChange((key, now, before) => {
    if (becameUsable(now, before)) for (const backup of backupsBy.storage.get(key)) consider(backup);
  });
  for (const backup of caches.backups.values()) consider(backup);
  return queue;
}

/** 0 when the storage does not ask for verification, or cannot be reached. */
function intervalOf({ caches }: Upkeep, { metadata }: Backup, name: string): number {
  const storage = caches.storages.get(`${metadata.namespace}/${name}`);
  return storage && isReachable(storage) ? parseDuration(storage.spec.verifyInterval ?? "0") : 0;
}

function standingOf({ spec, status }: Backup, storage: string): { isLost: boolean; lastVerifiedTime?: string } {
  if (storage === spec.storageRef?.name) {
    return { isLost: conditionOf(status, lost) !== undefined, lastVerifiedTime: status?.lastVerifiedTime };
  }
  const copy = status?.copies?.find((one) => one.storage === storage);
  return { isLost: copy?.problem === "Lost", lastVerifiedTime: copy?.lastVerifiedTime };
}

function presenceOf(backup: Backup): string {
  const places = storedKeyOf(backup) ? storagesOf(backup) : [];
  return places.filter((storage) => !standingOf(backup, storage).isLost).join();
}

function limitOf({ caches }: Upkeep, { metadata, status }: Backup, storage: string): number {
  const limit = caches.storages.get(`${metadata.namespace}/${storage}`)?.spec.bandwidthLimit;
  // Half, as a backup that does not open is read twice.
  const rate = limit ? Math.min(parseSize(limit) / 2, SLOWEST_RATE) : SLOWEST_RATE;
  return TURN_LIMIT_MS + Math.floor((status?.storedBytes ?? 0) / rate) * 1000;
}

/** Unknown when the backup could not be read for a reason that is not its own fault. */
async function examine(upkeep: Upkeep, key: BackupKey, place: RecordedPlace, limitMs: number): Promise<Verdict> {
  const tenant = upkeep.tenantFor(key.namespace);
  const readBack = async ({ shutdown }: Upkeep): Promise<Verdict> => {
    using repository = await openStorage(tenant, place.storage, shutdown);
    assertUnchanged(place, repository, key);
    await repository.store.probe(shutdown);
    const manifest = await repository.readManifest(key, shutdown);
    if (!manifest) throw new Failure("BackupNotFound", `There is no backup at ${repository.locate(key)} any more.`);
    const { depth, message } = await verifyBackup(repository, manifest, { signal: shutdown });
    return { status: "True", reason: depth === "Full" ? "Intact" : "StoredBytesIntact", message };
  };
  try {
    return await inTime(upkeep, readBack, limitMs);
  } catch (error) {
    upkeep.shutdown.throwIfAborted();
    const isDamage = hasReason(error, "BackupDamaged", "ManifestInvalid", "BackupNotFound");
    return { status: isDamage ? "False" : "Unknown", ...problemOf(error, tenant) };
  }
}

function record(upkeep: Upkeep, backup: Backup, storage: string, verdict: Verdict): Promise<void> {
  const isFirst = storage === backup.spec.storageRef?.name;
  const lastVerifiedTime = timeText(upkeep.clock.now());
  const change = (status: BackupStatus): BackupStatus => {
    if (verdict.status === "Unknown") {
      const stands = !isFirst || status.lastVerifiedTime !== undefined;
      return stands ? status : withCondition(status, { type: verified, ...verdict });
    }
    if (isFirst) return withCondition({ ...status, lastVerifiedTime }, { type: verified, ...verdict });
    const isWhole = verdict.status === "True";
    return withCopy(status, storage, {
      lastVerifiedTime,
      problem: isWhole ? undefined : "Damaged",
      message: isWhole ? undefined : verdict.message,
    });
  };
  return recordFinding(upkeep, backup, change, verdict.status === "True" ? undefined : verdict);
}
