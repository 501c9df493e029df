import { type Backup, isImpairedIn } from "../../api/backup.ts";
import type { BackupSchedule } from "../../api/schedule.ts";
import type { Manifest } from "../../archive/manifest.ts";
import type { Repository } from "../../archive/repository.ts";
import { takenMsOf } from "../../catalog/dating.ts";
import { doomedOf } from "../../catalog/doomed.ts";
import { startMsOf } from "../../catalog/objects.ts";
import { placesOf, type RecordedPlace } from "../../catalog/places.ts";
import { keyOf } from "../../kube/watch-cache.ts";
import type { Tenant } from "../../tenant/tenant.ts";
import type { Condemned } from "../backup-use.ts";
import { storagesOf, storedName, type Upkeep } from "../upkeep.ts";

/** Stands for the database's disk among the names of storages, none of which is empty. */
const DISK = "";

export interface Item extends Condemned {
  timeMs: number;
  /** The places in which it is whole, as far as is known. */
  soundIn: string[];
}

type Summary = Pick<Manifest, "purpose" | "origin"> & { startMs: number; engineBackupId: string | undefined };

/** What was read from manifests, by their location and etag, so that each is read once. */
export type Summaries = Map<string, Summary>;

/** Every backup that a schedule's retention governs. The storages decide, as objects may be deleted or never synced. */
export async function takeInventory(
  upkeep: Upkeep,
  schedule: BackupSchedule,
  { tenant, repositories, known }: { tenant: Tenant; repositories: Map<string, Repository>; known: Summaries },
): Promise<{ items: Item[]; summaries: Summaries }> {
  const { metadata, spec } = schedule;
  const scope = { namespace: metadata.namespace, target: spec.template.targetRef.name };
  const isOurs = ({ purpose, origin }: Summary): boolean =>
    purpose === "ordinary" &&
    origin.schedule === metadata.name &&
    (origin.installation === tenant.installation || spec.retention?.adopt === true);
  // Before the listings: a Backup that completes during them must not look as if its data had gone.
  const completed = upkeep.backupsBy.schedule
    .get(keyOf(schedule))
    .filter((one) => one.status?.phase === "Completed" && one.spec.targetRef.name === scope.target);

  const stored = new Map<string, Item>();
  const listed = new Set<string>();
  const summaries: Summaries = new Map();
  for (const [storage, repository] of repositories) {
    await repository.store.probe(upkeep.shutdown);
    const { backups } = await repository.list(scope, upkeep.shutdown);
    const versions = new Map(backups.map((one) => [one.id, repository.locate(one) + one.etag]));
    const unread = backups.filter(({ id }) => !known.has(versions.get(id) ?? ""));
    for await (const result of repository.readManifests(unread, upkeep.shutdown)) {
      if ("manifest" in result) known.set(versions.get(result.key.id) ?? "", summaryOf(result.manifest));
    }

    for (const { id, modified } of backups) {
      listed.add(id);
      const version = versions.get(id) ?? "";
      const summary = known.get(version);
      if (summary) summaries.set(version, summary);
      if (!summary || !isOurs(summary)) continue;
      const objects = upkeep.backupsBy.storedName.get(storedName({ ...scope, id }));
      const { startMs, engineBackupId, origin } = summary;
      const timeMs = takenMsOf({ startMs, writtenMs: modified.getTime() });
      const database = origin.database ?? objects[0]?.status?.database;
      const item = stored.get(id) ?? {
        ...scope,
        id,
        timeMs,
        engineBackupId,
        database,
        objects,
        places: [],
        soundIn: [],
      };
      // Where an object records the place, what lies under the storage's name today may be a namesake.
      const recorded = recordedPlacesOf(objects).find((place) => place.storage === storage);
      item.places.push(recorded ?? { storage, ...repository.placeOf({ ...scope, id }) });
      if (!objects.some((object) => isImpairedIn(object, storage))) item.soundIn.push(storage);
      stored.set(id, item);
    }
  }

  for (const item of stored.values()) {
    // The first storage has a say even if it lists nothing: it may lead elsewhere, or have a hold on the data.
    const [first] = recordedPlacesOf(item.objects);
    if (first && repositories.has(first.storage) && !item.places.some(({ storage }) => storage === first.storage)) {
      item.places.unshift(first);
    }
  }
  const unlisted = completed.filter(({ spec: { storageRef }, status }) =>
    storageRef ? repositories.has(storageRef.name) && !listed.has(status?.backupId ?? "") : true,
  );
  return { items: [...stored.values(), ...unlisted.map((one) => itemOf(one, [...repositories.keys()]))], summaries };
}

/** The operator cannot look into a claim, so there the Backup objects are all that it knows. */
export function inventoryOfObjects({ backupsBy }: Upkeep, schedule: BackupSchedule): Item[] {
  const isGoverned = ({ metadata, spec, status }: Backup): boolean =>
    status?.phase === "Completed" &&
    !metadata.deletionTimestamp &&
    spec.targetRef.name === schedule.spec.template.targetRef.name &&
    spec.storageRef?.name === schedule.spec.template.storageRef?.name;
  return backupsBy.schedule
    .get(keyOf(schedule))
    .filter(isGoverned)
    .map((backup) => ({
      ...itemOf(backup, storagesOf(backup)),
      soundIn: storagesOf(backup).filter((storage) => !isImpairedIn(backup, storage)),
    }));
}

/** A catalog entry that has just been created has no status yet, and so records nothing. */
function recordedPlacesOf(objects: Backup[]): RecordedPlace[] {
  return objects.filter(({ status }) => status?.phase === "Completed").flatMap(placesOf);
}

function summaryOf({ purpose, origin, startTime, engine }: Manifest): Summary {
  return { purpose, origin, startMs: Date.parse(startTime), engineBackupId: engine.backupId };
}

/** For a backup with no manifest: one on the database's disk, a lost one, or one whose removal was cut short. */
function itemOf(backup: Backup, storages: string[]): Item {
  return {
    ...doomedOf(backup),
    namespace: backup.metadata.namespace,
    places: placesOf(backup).filter(({ storage }) => storages.includes(storage)),
    timeMs: startMsOf(backup),
    objects: [backup],
    soundIn: backup.spec.storageRef ? [] : [DISK],
  };
}
