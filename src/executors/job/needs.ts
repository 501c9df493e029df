import type { BackupSpec } from "../../api/backup.ts";
import { isFinished } from "../../api/run.ts";
import type { StorageSpec } from "../../api/storage.ts";
import type { TargetSpec } from "../../api/target.ts";
import { Failure, hasReason } from "../../base/failure.ts";
import type { PodQuery } from "../../base/pods.ts";
import type { Resources } from "../../tenant/tenant.ts";
import { isRestore, type Run } from "./order.ts";

export interface ClaimNeed {
  name: string;
  holds: "data" | "backups";
  isReadOnly: boolean;
}

/** All that one Job may reach. It is worked out from resources alone, never from a record or a mailbox. */
export interface Needs {
  backups: string[];
  storages: string[];
  secrets: string[];
  pods: PodQuery[];
  claims: ClaimNeed[];
}

/** With `isRecovery`, a Backup or a storage that has gone meanwhile is done without. */
export async function needsOfRun(run: Run, resources: Resources, isRecovery: boolean): Promise<Needs> {
  const target = await resources.target(run.spec.targetRef.name);
  const { hooks, ...engine } = target;
  if (!isRestore(run)) {
    const storages = await storagesNamed(storagesOf(run.spec), resources, isRecovery);
    return needsOf(run, target, [engine, hooks?.backup], storages, { data: false, backups: () => true });
  }

  const { from, safetyBackup, safetyStorageRef, dryRun } = run.spec;
  const backup = from.backupRef && (await unlessMissing(resources.backup(from.backupRef.name), isRecovery));
  if (backup && !isFinished(backup.status) && !isRecovery) {
    throw new Failure("BackupNotFinished", `Backup "${from.backupRef?.name}" has not finished yet.`);
  }
  const sources = backup ? storagesOf(backup.spec) : from.storageRef ? [from.storageRef.name] : [];
  const safety = safetyBackup && safetyStorageRef ? [safetyStorageRef.name] : [];
  // Of several copies, any one will do.
  const storages = new Map([
    ...(await storagesNamed(sources, resources, isRecovery || sources.length > 1)),
    ...(await storagesNamed(safety, resources, isRecovery)),
  ]);
  const needs = needsOf(run, target, [engine, hooks], storages, {
    data: !dryRun,
    backups: (name) => safetyBackup && !dryRun && name === (safetyStorageRef?.name ?? name),
  });
  return { ...needs, storages: [...sources, ...safety], backups: from.backupRef ? [from.backupRef.name] : [] };
}

/** The target's own claim is left alone, but its database may hold a copy of the backup. */
export async function needsOfDeletion(run: Run & { spec: BackupSpec }, resources: Resources): Promise<Needs> {
  const names = storagesOf(run.spec);
  const hasLocalCopy = run.status?.engineBackupId !== undefined;
  const { hooks: _, ...engine } =
    (hasLocalCopy ? await unlessMissing(resources.target(run.spec.targetRef.name), true) : undefined) ?? {};
  const storages = await storagesNamed(names, resources, true);
  return { ...needsOf(run, {}, [engine], storages, { data: false, backups: () => true }), storages: names };
}

export function storagesOf({ storageRef, copyTo = [] }: BackupSpec): string[] {
  return (storageRef ? [storageRef, ...copyTo] : []).map(({ name }) => name);
}

function needsOf(
  run: Run,
  { volume }: TargetSpec,
  blocks: unknown[],
  storages: Map<string, StorageSpec>,
  writes: { data: boolean; backups(storage: string): boolean },
): Needs {
  const claims = new Map<string, ClaimNeed>();
  for (const [storage, spec] of storages) {
    assertReachable(storage, spec, run);
    const name = spec.filesystem?.claimName;
    if (name === undefined) continue;
    if (name === volume?.claimName) {
      throw new Failure("InvalidSpec", `The claim "${name}" is both the target and its storage. Use another storage.`);
    }
    const isReadOnly = (spec.readOnly || !writes.backups(storage)) && claims.get(name)?.isReadOnly !== false;
    claims.set(name, { name, holds: "backups", isReadOnly });
  }
  const data = volume ? [{ name: volume.claimName, holds: "data", isReadOnly: !writes.data } as const] : [];

  // Only a restore decrypts.
  const reached = [...storages.values()].map(({ s3, encryption }) => [s3, isRestore(run) && encryption]);
  const fields = [...fieldsIn([blocks, reached])];
  const secrets = fields.filter(([key]) => /(^s|S)ecret(Key)?Ref$/.test(key));
  return {
    backups: [],
    storages: [...storages.keys()],
    secrets: [...new Set(secrets.map(([, reference]) => (reference as { name: string }).name))],
    pods: fields.filter(([key]) => key === "pod").map(([, query]) => query),
    claims: [...data, ...claims.values()],
  };
}

function assertReachable(name: string, { s3, filesystem }: StorageSpec, { spec }: Run): void {
  if (filesystem?.path !== undefined) {
    throw new Failure(
      "Unsupported",
      `BackupStorage "${name}" is a folder of the operator's, which a Job cannot reach. Use filesystem.claimName or s3.`,
    );
  }
  if (s3 && !s3.credentialsSecretRef && !spec.job?.serviceAccountName) {
    throw new Failure(
      "Forbidden",
      `BackupStorage "${name}" has no s3.credentialsSecretRef, and a Job never gets the operator's identity. ` +
        "Name a Secret, or an account with a cloud identity in spec.job.serviceAccountName.",
    );
  }
}

/** Every field, at any depth, that holds an object: so a new engine's Secrets and pods are found by their names. */
function* fieldsIn(value: unknown): Generator<[string, object]> {
  if (typeof value !== "object" || value === null) return;
  for (const [key, inner] of Object.entries(value)) {
    if (typeof inner === "object" && inner !== null) yield [key, inner];
    yield* fieldsIn(inner);
  }
}

async function storagesNamed(
  names: string[],
  resources: Resources,
  mayBeMissing: boolean,
): Promise<Map<string, StorageSpec>> {
  const storages = new Map<string, StorageSpec>();
  for (const name of names) {
    const spec = await unlessMissing(resources.storage(name), mayBeMissing);
    if (spec) storages.set(name, spec);
  }
  return storages;
}

function unlessMissing<T>(lookup: Promise<T>, mayBeMissing: boolean): Promise<T | undefined> {
  return lookup.catch((error) => {
    if (mayBeMissing && hasReason(error, "ResourceMissing")) return undefined;
    throw error;
  });
}
