import { type Backup, isImpaired } from "../../api/backup.ts";
import type { BackupSchedule } from "../../api/schedule.ts";
import type { Manifest } from "../../archive/manifest.ts";
import type { Repository } from "../../archive/repository.ts";
import { keyOf } from "../../kube/watch-cache.ts";
import type { Tenant } from "../../tenant/tenant.ts";
import { storagesOf, storedName, type Upkeep } from "../upkeep.ts";
import type { Expired } from "./expire.ts";

/** Stands for the database's disk among the names of storages, none of which is empty. */
const DISK = "";

export interface Item extends Expired {
  timeMs: number;
  /** The places in which it is whole, as far as is known. */
  soundIn: string[];
}

type Summary = Pick<Manifest, "purpose" | "origin"> & { timeMs: number; engineBackupId: string | undefined };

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

    for (const { id, isHeld } of backups) {
      listed.add(id);
      const version = versions.get(id) ?? "";
      const summary = known.get(version);
      if (summary) summaries.set(version, summary);
      if (!summary || !isOurs(summary)) continue;
      const objects = upkeep.backupsBy.storedName.get(storedName({ ...scope, id }));
      const { timeMs, engineBackupId, origin } = summary;
      const facts = { target: scope.target, id, timeMs, engineBackupId, run: origin.run, objects };
      const item = stored.get(id) ?? { ...facts, isHeld, repositories: [], soundIn: [] };
      item.isHeld ||= isHeld;
      item.repositories.push(repository);
      if (!objects.some((object) => isDamagedIn(object, storage))) item.soundIn.push(storage);
      stored.set(id, item);
    }
  }

  const unlisted = completed.filter(({ spec: { storageRef }, status }) =>
    storageRef ? repositories.has(storageRef.name) && !listed.has(status?.backupId ?? "") : true,
  );
  return { items: [...stored.values(), ...unlisted.map((one) => itemOf(one, repositories))], summaries };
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
      ...itemOf(backup, new Map()),
      soundIn: storagesOf(backup).filter((storage) => !isDamagedIn(backup, storage)),
    }));
}

function summaryOf({ purpose, origin, startTime, engine }: Manifest): Summary {
  return { purpose, origin, timeMs: Date.parse(startTime), engineBackupId: engine.backupId };
}

function isDamagedIn({ spec, status = {} }: Backup, storage: string): boolean {
  if (spec.storageRef?.name === storage) return isImpaired(status);
  return status.copies?.some((copy) => copy.storage === storage && copy.problem !== undefined) ?? false;
}

/** For a backup with no manifest: one on the database's disk, a lost one, or one whose removal was cut short. */
function itemOf(backup: Backup, repositories: Map<string, Repository>): Item {
  const { metadata, spec, status } = backup;
  return {
    target: spec.targetRef.name,
    id: status?.backupId,
    engineBackupId: status?.engineBackupId,
    timeMs: Date.parse(status?.startTime ?? metadata.creationTimestamp),
    isHeld: status?.onHold === true,
    repositories: spec.storageRef ? [...repositories.values()] : [],
    objects: [backup],
    soundIn: spec.storageRef ? [] : [DISK],
  };
}
