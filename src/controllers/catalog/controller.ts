import { GROUP } from "../../api/resource.ts";
import { isFinished } from "../../api/run.ts";
import type { BackupStorage, StorageStatus } from "../../api/storage.ts";
import type { BackupKey } from "../../archive/manifest.ts";
import type { Repository } from "../../archive/repository.ts";
import { parseDuration } from "../../base/duration.ts";
import { formatSize } from "../../base/size.ts";
import { printable } from "../../base/text.ts";
import { OpenStorages } from "../../catalog/open-storages.ts";
import { conditionOf, type NewCondition, withCondition, withoutCondition } from "../../kube/conditions.ts";
import { isNamespaceEnding } from "../../kube/namespaces.ts";
import type { WorkQueue } from "../../kube/queue.ts";
import { keyOf } from "../../kube/watch-cache.ts";
import { expireSafetyBackups } from "../retention/safety.ts";
import { becameUsable, isReachable } from "../storage.ts";
import { inTime } from "../time-limit.ts";
import { problemOf, storedKeyOf, storedName, type Upkeep } from "../upkeep.ts";
import type { CatalogEntries } from "./entries.ts";
import { type SyncResult, syncCatalog } from "./sync.ts";

/** On a BackupStorage: any change of its value asks for a sync now. */
const SYNC_ANNOTATION = `${GROUP}/sync`;
const DEFAULT_INTERVAL = "1h";
/** Someone who deletes Backups, perhaps with their storage to follow, must not see them spring back. */
const RETURN_AFTER_MS = 3_600_000;
const FAULT_RECHECK_MS = 60_000;
const CONTESTED_RECHECK_MS = 2000;
const MAX_NAMED = 3;
const type = "Synced";

/** Keeps each namespace's Backup objects true to its storages. */
export function startCatalogController(upkeep: Upkeep, entries: CatalogEntries): WorkQueue {
  const { caches, writers, clock, shutdown } = upkeep;
  const flaws = new Map<string, SyncResult["flaws"]>();
  const wasJustDeleted = watchDeletions(upkeep);

  const queue = upkeep.newQueue("Catalog", 4, async (key) => {
    const storage = caches.storages.get(key);
    const intervalMs = storage ? intervalOf(storage) : 0;
    if (!storage || intervalMs === 0) {
      flaws.delete(key);
      if (!storage || !conditionOf(storage.status, type)) return undefined;
      await writers.storages.status(storage, (status) => withoutCondition({ ...status, catalog: undefined }, type));
      return undefined;
    }
    if (!isReachable(storage) || storage.metadata.deletionTimestamp) return undefined;

    const tenant = upkeep.tenantFor(storage.metadata.namespace);
    let nextMs = clock.now() + intervalMs;
    let found: StorageStatus = {};
    let condition: NewCondition;
    try {
      const synced = await inTime(upkeep, async (turn) => {
        using storages = new OpenStorages(tenant);
        const repository = await storages.get(storage.metadata.name, turn.shutdown);
        const knownFlaws = flaws.get(key) ?? new Map();
        const result = await syncCatalog({
          upkeep: turn,
          entries,
          tenant,
          storage,
          repository,
          knownFlaws,
          wasJustDeleted,
        });
        flaws.set(key, result.flaws);
        result.backups -= await expireSafetyBackups(turn, storage, storages);
        if (result.wasContested) nextMs = clock.now() + CONTESTED_RECHECK_MS;
        return describe(result, repository);
      });
      ({ found, condition } = synced);
    } catch (error) {
      shutdown.throwIfAborted();
      if (await isNamespaceEnding(upkeep.client, tenant.namespace)) return undefined;
      condition = { type, status: "False", ...problemOf(error, tenant) };
      nextMs = Math.min(nextMs, clock.now() + FAULT_RECHECK_MS);
    }

    await upkeep.fence();
    await writers.storages.status(storage, (status) => withCondition({ ...status, ...found }, condition));
    if (condition.reason !== "Synced" && conditionOf(storage.status, type)?.reason !== condition.reason) {
      upkeep.recordEvent(storage, { ...condition, type: "Warning" });
    }
    return nextMs - clock.now();
  });

  caches.storages.onChange((key, now, before) => {
    const wasAsked = now?.metadata.annotations?.[SYNC_ANNOTATION] !== before?.metadata.annotations?.[SYNC_ANNOTATION];
    if (!now || wasAsked || becameUsable(now, before)) queue.add(key);
  });
  caches.restores.onChange((_key, now, before) => {
    if (!now?.status?.safetyBackup || !isFinished(now.status) || isFinished(before?.status)) return;
    const key = `${now.metadata.namespace}/${now.status.safetyBackup.storage}`;
    if (caches.storages.get(key)?.spec.keepSafetyBackups) queue.add(key);
  });
  for (const storage of caches.storages.values()) queue.add(keyOf(storage));
  return queue;
}

/** The operator cannot look into a claim. Unless a sync is asked for, that is no fault. */
function intervalOf({ spec }: BackupStorage): number {
  const isOutOfSight = spec.filesystem?.claimName !== undefined && spec.keepSafetyBackups === undefined;
  return parseDuration(spec.syncInterval ?? (isOutOfSight ? "0" : DEFAULT_INTERVAL));
}

function watchDeletions({ caches, clock }: Upkeep): (key: BackupKey) => boolean {
  const deletedMs = new Map<string, number>();
  caches.backups.onChange((_key, now, before) => {
    const key = !now && before && storedKeyOf(before);
    if (!key) return;
    for (const [name, ms] of deletedMs) {
      if (ms + RETURN_AFTER_MS > clock.now()) break;
      deletedMs.delete(name);
    }
    deletedMs.set(storedName(key), clock.now());
  });
  return (key) => (deletedMs.get(storedName(key)) ?? Number.NEGATIVE_INFINITY) + RETURN_AFTER_MS > clock.now();
}

function describe(
  { backups, flaws, orphans }: SyncResult,
  repository: Repository,
): { found: StorageStatus; condition: NewCondition } {
  const orphanBytes = orphans.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0);
  const sentences = [`Backups in the storage: ${backups}.`];
  if (flaws.size > 0) sentences.push(`Unreadable: ${flaws.size}.`, ...flaws.values().take(MAX_NAMED));
  if (orphans.length > 0) {
    const named = orphans.slice(0, MAX_NAMED).map((key) => repository.locate(key));
    sentences.push(
      `Folders with data but no manifest: ${orphans.length} (${formatSize(orphanBytes)}), such as ${named.join(", ")}`,
      "They cannot be restored; remove them once no other cluster is writing them.",
    );
  }
  const reason = flaws.size > 0 ? "UnreadableManifests" : orphans.length > 0 ? "OrphanedData" : "Synced";
  return {
    found: { catalog: { backups, unreadable: flaws.size, orphans: orphans.length, orphanBytes } },
    condition: { type, status: "True", reason, message: printable(sentences.join(" "), 4000) },
  };
}
