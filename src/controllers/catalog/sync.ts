import { BACKUP_CONDITIONS, type Backup, type BackupStatus } from "../../api/backup.ts";
import { isFinished } from "../../api/run.ts";
import type { BackupStorage } from "../../api/storage.ts";
import type { BackupKey, Manifest } from "../../archive/manifest.ts";
import type { Listing, Repository } from "../../archive/repository.ts";
import { messageOf } from "../../base/failure.ts";
import { mapInOrder } from "../../base/in-order.ts";
import { hasStatus } from "../../kube/client.ts";
import { conditionOf, withCondition, withoutCondition } from "../../kube/conditions.ts";
import { keyOf } from "../../kube/watch-cache.ts";
import type { Tenant } from "../../tenant/tenant.ts";
import { recordFinding, withCopy, withHold } from "../backup-findings.ts";
import { isAtWork, storagesOf, storedKeyOf, storedName, type Upkeep } from "../upkeep.ts";
import type { CatalogEntries } from "./entries.ts";

/** Quick for thousands of entries, and still leaves the API server to the runs. */
const PARALLEL_CREATES = 4;
const { lost } = BACKUP_CONDITIONS;

export interface Sync {
  upkeep: Upkeep;
  entries: CatalogEntries;
  tenant: Tenant;
  storage: BackupStorage;
  repository: Repository;
  /** What is wrong with manifests that were read before, by location and etag. */
  knownFlaws: Map<string, string>;
  wasJustDeleted(key: BackupKey): boolean;
}

export interface SyncResult {
  backups: number;
  flaws: Map<string, string>;
  orphans: Listing["unpublished"];
  /** Another sync got in the way, so this one should be repeated. */
  wasContested: boolean;
}

type Listed = Listing["backups"][number];

/** Brings a namespace's Backup objects in line with one storage. Changes nothing unless the whole listing arrives. */
export async function syncCatalog(sync: Sync): Promise<SyncResult> {
  const { upkeep, tenant, storage, repository } = sync;
  // Before the listing: a Backup that completes during it must not look lost.
  const objects = upkeep.backupsBy.storage.get(keyOf(storage));
  const busy = busyTargets(upkeep, tenant.namespace);
  await repository.store.probe(upkeep.shutdown);
  const { backups, unpublished } = await repository.list({ namespace: tenant.namespace }, upkeep.shutdown);

  await compare(sync, objects, new Map(backups.map((one) => [storedName(one), one])));
  const { flaws, wasContested } = await addEntries(sync, backups);
  for (const one of backups) await noteCopy(sync, one);
  for (const target of busyTargets(upkeep, tenant.namespace)) busy.add(target);
  return {
    backups: backups.length,
    flaws,
    orphans: unpublished.filter(({ target }) => !busy.has(target)),
    wasContested,
  };
}

function busyTargets({ caches }: Upkeep, namespace: string): Set<string> {
  const runs = [
    ...caches.backups.values().filter(isAtWork),
    ...caches.restores.values().filter(({ status }) => !isFinished(status)),
  ];
  return new Set(
    runs.filter(({ metadata }) => metadata.namespace === namespace).map(({ spec }) => spec.targetRef.name),
  );
}

/** Marks objects whose data has left or returned, and shows holds that were placed or released elsewhere. */
async function compare(sync: Sync, objects: Backup[], listed: Map<string, Listed>): Promise<void> {
  const { upkeep, repository } = sync;
  const storage = sync.storage.metadata.name;
  for (const backup of objects) {
    const key = storedKeyOf(backup);
    if (!key || backup.metadata.deletionTimestamp) continue;
    const found = listed.get(storedName(key));
    const isFirst = backup.spec.storageRef?.name === storage;
    const wasLost = isFirst
      ? conditionOf(backup.status, lost) !== undefined
      : backup.status?.copies?.some((copy) => copy.storage === storage && copy.problem === "Lost");

    if (found && wasLost) {
      const forgotten = { problem: undefined, message: undefined, lastVerifiedTime: undefined };
      await recordFinding(upkeep, backup, (status) =>
        isFirst
          ? withoutCondition({ ...status, lastVerifiedTime: undefined }, lost)
          : withCopy(status, storage, forgotten),
      );
    } else if (!found && !wasLost && (await isGone(sync, key))) {
      const message = `${repository.locate(key)} is no longer in the storage. Put it back, or delete this object.`;
      const mark = (status: BackupStatus): BackupStatus =>
        isFirst
          ? withCondition(status, { type: lost, status: "True", reason: "BackupLost", message })
          : withCopy(status, storage, { problem: "Lost", message });
      await recordFinding(upkeep, backup, mark, { reason: "BackupLost", message });
    }
    if (found && isFirst && found.isHeld !== Boolean(backup.status?.onHold)) {
      await recordFinding(upkeep, backup, (status) => withHold(status, found.isHeld, backup));
    }
  }
}

/** Some stores list an object later than they serve it. */
async function isGone({ repository, upkeep }: Sync, key: BackupKey): Promise<boolean> {
  return (await Array.fromAsync(repository.readManifests([key], upkeep.shutdown))).length === 0;
}

async function addEntries(sync: Sync, listed: Listed[]): Promise<Pick<SyncResult, "flaws" | "wasContested">> {
  const { upkeep, entries, tenant, storage, repository, knownFlaws } = sync;
  const needsEntry = (key: BackupKey): boolean =>
    upkeep.backupsBy.storedName.get(storedName(key)).length === 0 && !sync.wasJustDeleted(key);
  const versionOf = (one: Listed): string => repository.locate(one) + one.etag;
  const flaws = new Map<string, string>();
  const unread = new Map<string, Listed>();
  for (const one of listed.filter(needsEntry)) {
    const flaw = knownFlaws.get(versionOf(one));
    if (flaw) flaws.set(versionOf(one), flaw);
    else unread.set(storedName(one), one);
  }

  const results = repository.readManifests([...unread.values()], upkeep.shutdown);
  const outcomes = mapInOrder(results, PARALLEL_CREATES, async (result) => {
    const one = unread.get(storedName(result.key));
    if (!one) return true;
    if ("failure" in result) flaws.set(versionOf(one), result.failure.message);
    if ("failure" in result || !needsEntry(one) || isStillRunning(sync, result.manifest)) return true;
    const found = { manifest: result.manifest, location: repository.locate(one), isHeld: one.isHeld };
    return entries.create(storage.metadata.name, tenant.installation, found).catch((error) => {
      // Refused for what this manifest says, which must not hide the others.
      if (!hasStatus(error, 400, 413, 422)) throw error;
      flaws.set(versionOf(one), `${found.location} cannot be shown as a Backup. ${messageOf(error)}`);
      return true;
    });
  });
  return { flaws, wasContested: (await Array.fromAsync(outcomes)).includes(false) };
}

/** A Backup writes its manifest a moment before its status names it. */
function isStillRunning({ upkeep, tenant }: Sync, { namespace, origin, purpose }: Manifest): boolean {
  const run = upkeep.caches.backups.get(`${namespace}/${origin.run}`);
  return purpose === "ordinary" && origin.installation === tenant.installation && run !== undefined && isAtWork(run);
}

/** A backup that several storages hold has one entry, which lists the others as its copies. */
async function noteCopy({ upkeep, storage, repository }: Sync, key: BackupKey): Promise<void> {
  const copy = { storage: storage.metadata.name, phase: "Completed", location: repository.locate(key) } as const;
  const isThisPlace = (name: string): boolean => {
    const other = upkeep.caches.storages.get(`${key.namespace}/${name}`);
    const isAlias = other?.status?.location === storage.status?.location;
    return name === copy.storage || (isAlias && other?.spec.s3?.endpoint === storage.spec.s3?.endpoint);
  };
  for (const entry of upkeep.backupsBy.storedName.get(storedName(key))) {
    if (!entry.spec.backupId || storagesOf(entry).some(isThisPlace)) continue;
    await recordFinding(upkeep, entry, (now) => ({
      ...now,
      copies: [...(now.copies ?? []).filter((one) => one.storage !== copy.storage), copy],
    }));
  }
}
