import { BACKUP_CONDITIONS, type Backup, type BackupStatus } from "../../api/backup.ts";
import { isFinished } from "../../api/run.ts";
import type { BackupStorage } from "../../api/storage.ts";
import type { BackupKey, Manifest } from "../../archive/manifest.ts";
import type { Listing, Repository } from "../../archive/repository.ts";
import { type Failure, messageOf } from "../../base/failure.ts";
import { mapInOrder } from "../../base/in-order.ts";
import { coverageOfManifest } from "../../catalog/coverage.ts";
import { changeOf, isSamePlace, placesOf } from "../../catalog/places.ts";
import { withStoredTime } from "../../catalog/status.ts";
import { hasStatus } from "../../kube/client.ts";
import { conditionOf, withCondition, withoutCondition } from "../../kube/conditions.ts";
import { keyOf } from "../../kube/watch-cache.ts";
import type { Tenant } from "../../tenant/tenant.ts";
import { recordFinding, withCopy, withHold } from "../backup-findings.ts";
import { isAtWork, storedKeyOf, storedName, type Upkeep } from "../upkeep.ts";
import { type CatalogEntries, ownerOf } from "./entries.ts";

/** Quick for thousands of entries, and still leaves the API server to the runs. */
const PARALLEL_CREATES = 4;
const { lost, stranded } = BACKUP_CONDITIONS;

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

async function compare(sync: Sync, objects: Backup[], listed: Map<string, Listed>): Promise<void> {
  const storage = sync.storage.metadata.name;
  for (const backup of objects) {
    const key = storedKeyOf(backup);
    const place = placesOf(backup).find((one) => one.storage === storage);
    if (!key || !place || backup.metadata.deletionTimestamp) continue;
    const found = listed.get(storedName(key));
    const change = changeOf(place, sync.repository, key);
    await noteLoss(sync, backup, { key, isListed: found !== undefined, change });
    if (backup.spec.storageRef?.name !== storage) continue;
    await noteStranding(sync, backup, change);
    if (found && !change) await noteListing(sync, backup, found);
  }
}

/** Marks a backup that this storage no longer gives, or gives again. */
async function noteLoss(
  sync: Sync,
  backup: Backup,
  { key, isListed, change }: { key: BackupKey; isListed: boolean; change: Failure | undefined },
): Promise<void> {
  const { upkeep, repository } = sync;
  const storage = sync.storage.metadata.name;
  const isFirst = backup.spec.storageRef?.name === storage;
  const wasLost = isFirst
    ? conditionOf(backup.status, lost) !== undefined
    : backup.status?.copies?.some((copy) => copy.storage === storage && copy.problem === "Lost");

  if (isListed && wasLost) {
    const forgotten = { problem: undefined, message: undefined, lastVerifiedTime: undefined };
    await recordFinding(upkeep, backup, (status) =>
      isFirst
        ? withoutCondition({ ...status, lastVerifiedTime: undefined }, lost)
        : withCopy(status, storage, forgotten),
    );
  } else if (!isListed && !wasLost && (await isGone(sync, key))) {
    const { reason, message } = change ?? {
      reason: "BackupLost",
      message: `${repository.locate(key)} is no longer in the storage. Put it back, or delete this object.`,
    };
    const mark = (status: BackupStatus): BackupStatus =>
      isFirst
        ? withCondition(status, { type: lost, status: "True", reason, message })
        : withCopy(status, storage, { problem: "Lost", message });
    await recordFinding(upkeep, backup, mark, { reason, message });
  }
}

async function noteStranding({ upkeep }: Sync, backup: Backup, change: Failure | undefined): Promise<void> {
  if (Boolean(change) === Boolean(conditionOf(backup.status, stranded))) return;
  if (!change) return recordFinding(upkeep, backup, (status) => withoutCondition(status, stranded));
  const message = `${change.message} Until then nothing deletes, holds or verifies it.`;
  const condition = { type: stranded, status: "True", reason: change.reason, message } as const;
  await recordFinding(upkeep, backup, (status) => withCondition(status, condition));
}

/** Shows a hold that was placed or released elsewhere, a wrong clock, and what version 0.1.0 left out of an entry. */
async function noteListing({ upkeep, repository, tenant }: Sync, backup: Backup, found: Listed): Promise<void> {
  const { spec, status = {} } = backup;
  if (found.isHeld !== Boolean(status.onHold)) {
    await recordFinding(upkeep, backup, (now) => withHold(now, found.isHeld, backup));
  }
  if (withStoredTime(status, found.modified) !== status) {
    await recordFinding(upkeep, backup, (now) => withStoredTime(now, found.modified));
  }
  if (spec.backupId === undefined || status.coverage) return;
  for await (const result of repository.readManifests([found], upkeep.shutdown)) {
    if (!("manifest" in result)) continue;
    const facts = { coverage: coverageOfManifest(result.manifest), ...ownerOf(result.manifest, tenant.installation) };
    await recordFinding(upkeep, backup, (now) => ({ ...now, ...facts }));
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
    const found = {
      manifest: result.manifest,
      place: repository.placeOf(one),
      modified: one.modified,
      isHeld: one.isHeld,
    };
    return entries.create(storage.metadata.name, tenant.installation, found).catch((error) => {
      // Refused for what this manifest says, which must not hide the others.
      if (!hasStatus(error, 400, 413, 422)) throw error;
      flaws.set(versionOf(one), `${found.place.location} cannot be shown as a Backup. ${messageOf(error)}`);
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
  const copy = { storage: storage.metadata.name, phase: "Completed", ...repository.placeOf(key) } as const;
  // An entry that is being filled in has recorded no place yet.
  const isThisPlace = (name: string): boolean => {
    const other = upkeep.caches.storages.get(`${key.namespace}/${name}`);
    const isAlias = other?.status?.location === storage.status?.location;
    return name === copy.storage || (isAlias && other?.spec.s3?.endpoint === storage.spec.s3?.endpoint);
  };
  for (const entry of upkeep.backupsBy.storedName.get(storedName(key))) {
    const isKnown = placesOf(entry).some((place) => isSamePlace(place, copy) || isThisPlace(place.storage));
    if (!entry.spec.backupId || isKnown) continue;
    await recordFinding(upkeep, entry, (now) => ({
      ...now,
      copies: [...(now.copies ?? []).filter((one) => one.storage !== copy.storage), copy],
    }));
  }
}
