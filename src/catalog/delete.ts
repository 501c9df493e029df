import type { BackupKey, Manifest } from "../archive/manifest.ts";
import type { Repository } from "../archive/repository.ts";
import { Failure, hasReason } from "../base/failure.ts";
import { stillLeadsTo } from "../tenant/addresses.ts";
import { type Connection, connectTo, type Tenant, unlessMissing } from "../tenant/tenant.ts";
import type { Doomed, Findings } from "./doomed.ts";
import type { OpenStorages } from "./open-storages.ts";
import { assertUnchanged, type RecordedPlace } from "./places.ts";
import { hasSuccessor } from "./successor.ts";

export interface Deletion extends Doomed {
  findings: Findings;
  /** Fails with BackupHeld while something in the cluster needs the backup. The manifest is given once it is read. */
  assertUnneeded(manifest?: Manifest): Promise<void>;
  fence(): Promise<void>;
}

/**
 * The one way in which a finished backup is deleted. It decides on every place before it touches one, and fails with
 * BackupHeld, StorageChanged or TargetChanged when the backup must stay. Returns a sentence for each place whose
 * resource has gone, and whose data therefore stays.
 */
export async function deleteBackup(storages: OpenStorages, deletion: Deletion, signal: AbortSignal): Promise<string[]> {
  const { tenant } = storages;
  const { target, id, findings, fence } = deletion;
  const key = id === undefined ? undefined : { namespace: tenant.namespace, target, id };
  await deletion.assertUnneeded();
  if (!key && !findings.isDisplaced) throw newest(target, "on the database's disk");

  const left: string[] = [];
  const repositories: Repository[] = [];
  let manifest: Manifest | undefined;
  for (const [index, place] of deletion.places.entries()) {
    const repository = await unlessMissing(storages.get(place.storage, signal));
    // A copy is not given up for a backup that stays.
    if (!repository && index === 0) return [`BackupStorage "${place.storage}" is gone, so all of the data stays.`];
    if (!repository) left.push(`BackupStorage "${place.storage}" is gone, so its copy stays.`);
    else if (key) {
      assertUnchanged(place, repository, key);
      const isSound = (other: string): boolean => !findings.unsound.includes(`${place.storage}/${other}`);
      const asker = { installation: tenant.installation, storage: place.storage, isSound };
      manifest = (await decideOnStored(repository, key, asker, signal)) ?? manifest;
      repositories.push(repository);
    }
  }
  for (const place of deletion.ungoverned ?? []) if (key) await assertNotKept(storages, place, key, signal);
  using disk = await decideOnDisk(tenant, deletion, left, signal);
  await deletion.assertUnneeded(manifest);

  // The manifests are how a later try finds what is left, so they go last.
  if (disk && deletion.engineBackupId !== undefined) {
    await fence();
    await disk.database.localBackups?.remove(deletion.engineBackupId, signal);
  }
  // A store may refuse with no warning, and the one that is built to refuse is usually a copy's.
  for (const repository of repositories.toReversed()) {
    await fence();
    if (key) await repository.remove(key, signal);
  }
  return left;
}

/** Undefined when only leftovers, or nothing, are there. */
async function decideOnStored(
  repository: Repository,
  key: BackupKey,
  asker: { installation: string; storage: string; isSound(id: string): boolean },
  signal: AbortSignal,
): Promise<Manifest | undefined> {
  const manifest = await repository.readManifest(key, signal);
  if (manifest?.purpose === "ordinary" && !(await hasSuccessor(repository, manifest, asker, signal))) {
    throw newest(key.target, `in storage "${asker.storage}"`);
  }
  await repository.assertRemovable(key, signal);
  return manifest;
}

/** A storage that was retired because it is broken must not stop retention in the others. */
async function assertNotKept(
  storages: OpenStorages,
  place: RecordedPlace,
  key: BackupKey,
  signal: AbortSignal,
): Promise<void> {
  try {
    const repository = await storages.get(place.storage, signal);
    assertUnchanged(place, repository, key);
    await repository.store.probe(signal);
    await repository.assertRemovable(key, signal);
  } catch (error) {
    signal.throwIfAborted();
    if (hasReason(error, "BackupHeld")) throw error;
  }
}

/** The database to remove the backup from, if any. A stored backup goes although its database has gone or moved. */
async function decideOnDisk(
  tenant: Tenant,
  { target, id, engineBackupId, database, findings }: Deletion,
  left: string[],
  signal: AbortSignal,
): Promise<Connection | undefined> {
  if (engineBackupId === undefined || findings.isSharedOnDisk) return undefined;
  const spec = await unlessMissing(tenant.resources.target(target));
  if (spec && (!database || stillLeadsTo(database, spec, tenant.namespace))) return connectTo(tenant, spec, signal);
  const cause = `BackupTarget "${target}" ${spec ? "now leads to another database" : "is gone"}`;
  if (spec && id === undefined) {
    throw new Failure("TargetChanged", `${cause} than the one that has ${engineBackupId}. Point it back to reach it.`);
  }
  left.push(`${cause}, so what the database kept of ${engineBackupId} stays.`);
  return undefined;
}

function newest(target: string, where: string): Failure {
  return new Failure(
    "BackupHeld",
    `This is the newest good backup of "${target}" ${where}: any newer one is lost or damaged, holds less, or is ` +
      "another installation's. It stays until a backup replaces it.",
  );
}
