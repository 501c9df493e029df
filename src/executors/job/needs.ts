import { type BackupSpec, backupKind } from "../../api/backup.ts";
import { isFinished } from "../../api/run.ts";
import { type StorageSpec, storageKind } from "../../api/storage.ts";
import type { TargetSpec } from "../../api/target.ts";
import { Failure } from "../../base/failure.ts";
import type { PodQuery } from "../../base/pods.ts";
import { storagesNamedBy } from "../../runs/backup/order.ts";
import { type Pins, storageIn } from "../../runs/pins.ts";
import { missingResource, type Resources, unlessMissing } from "../../tenant/tenant.ts";
import { isRestore, type RunObject } from "./order.ts";

export interface ClaimNeed {
  name: string;
  holds: "data" | "backups";
  isReadOnly: boolean;
}

/** All that one Job may reach. It follows from resources and vouched pins, never from what a tenant can edit. */
export interface Needs {
  backups: string[];
  storages: string[];
  secrets: string[];
  pods: PodQuery[];
  claims: ClaimNeed[];
  /** It must see where the namespace's other targets lead. */
  comparesTargets?: boolean | undefined;
}

/** With `isRecovery`, a Backup or a storage that has gone meanwhile is done without. */
export function needsOfRun(run: RunObject, pins: Pins, isRecovery: boolean): Needs {
  const { target, backup } = pins;
  const { hooks, ...engine } = target;
  const pinned = (names: string[], mayBeMissing: boolean): [string, StorageSpec][] =>
    names.flatMap((name) => {
      const spec = storageIn(pins, name);
      if (!spec && !mayBeMissing) throw missingResource(storageKind.kind, name);
      return spec ? [[name, spec]] : [];
    });
  if (!isRestore(run)) {
    const storages = new Map(pinned(storagesNamedBy(run.spec), isRecovery));
    return needsOf(run, target, [engine, hooks?.backup], storages, { data: false, backups: () => true });
  }

  const { from, safetyBackup, safetyStorageRef, dryRun, onlyIfScratch } = run.spec;
  if (from.backupRef && !isFinished(backup) && !isRecovery) {
    if (!backup) throw missingResource(backupKind.kind, from.backupRef.name);
    throw new Failure("BackupNotFinished", `Backup "${from.backupRef.name}" has not finished yet.`);
  }
  const sources = backup?.storages ?? (from.storageRef ? [from.storageRef.name] : []);
  const safety = safetyBackup && safetyStorageRef ? [safetyStorageRef.name] : [];
  // Of several copies, any one will do.
  const storages = new Map([...pinned(sources, isRecovery || sources.length > 1), ...pinned(safety, isRecovery)]);
  const needs = needsOf(run, target, [engine, hooks], storages, {
    data: !dryRun,
    backups: (name) => safetyBackup && !dryRun && name === (safetyStorageRef?.name ?? name),
  });
  const backups = from.backupRef ? [from.backupRef.name] : [];
  return { ...needs, storages: [...sources, ...safety], backups, comparesTargets: onlyIfScratch };
}

/** The target's own claim is left alone, but its database may hold a copy of the backup. */
export async function needsOfDeletion(run: RunObject & { spec: BackupSpec }, resources: Resources): Promise<Needs> {
  const names = storagesNamedBy(run.spec);
  const hasLocalCopy = run.status?.engineBackupId !== undefined;
  const { hooks: _, ...engine } =
    (hasLocalCopy ? await unlessMissing(resources.target(run.spec.targetRef.name)) : undefined) ?? {};
  const storages = await storagesNamed(names, resources);
  return { ...needsOf(run, {}, [engine], storages, { data: false, backups: () => true }), storages: names };
}

function needsOf(
  run: RunObject,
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

function assertReachable(name: string, { s3, filesystem }: StorageSpec, { spec }: RunObject): void {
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

async function storagesNamed(names: string[], resources: Resources): Promise<Map<string, StorageSpec>> {
  const storages = new Map<string, StorageSpec>();
  for (const name of names) {
    const spec = await unlessMissing(resources.storage(name));
    if (spec) storages.set(name, spec);
  }
  return storages;
}
