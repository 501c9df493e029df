import { backupKind } from "../../api/backup.ts";
import { parseSpec } from "../../api/parse.ts";
import { scheduleKind } from "../../api/schedule.ts";
import { type StorageSpec, storageKind } from "../../api/storage.ts";
import type { BackupKey } from "../../archive/manifest.ts";
import { Failure } from "../../base/failure.ts";
import { placesOf, type RecordedPlace } from "../../catalog/places.ts";
import { badInput } from "../exit-codes.ts";
import type { Cluster } from "./cluster.ts";

/** The storage that goes without saying: the only one, or the one that the target's schedules use. */
export async function defaultStorage(
  cluster: Cluster,
  target: string | undefined,
  use: "read" | "write",
): Promise<string> {
  const storages = (await cluster.list(storageKind)).filter(({ spec }) => use === "read" || !spec.readOnly);
  const names = storages.map(({ metadata }) => metadata.name);
  if (names[0] === undefined) {
    const kind = use === "read" ? "BackupStorage" : "writable BackupStorage";
    throw new Failure("ResourceMissing", `Namespace "${cluster.namespace}" has no ${kind}. Apply one, or check -n.`);
  }
  if (names.length === 1) return names[0];
  const templates = (await cluster.list(scheduleKind)).map(({ spec }) => spec.template);
  const [usual, other] = names.filter((name) =>
    templates.some(({ targetRef, storageRef }) => targetRef.name === target && storageRef?.name === name),
  );
  if (usual && !other) return usual;
  throw badInput(`There are several storages: ${names.join(", ")}. Name one with --storage.`);
}

/** The BackupStorage that this machine is to reach by itself, and the backup, if a Backup object stands for it. */
export async function findStorage(
  cluster: Cluster,
  flags: { storage?: string; target?: string },
  id: string | undefined,
): Promise<{ spec: StorageSpec; key?: BackupKey; recorded?: RecordedPlace; installation?: string }> {
  const backups = id === undefined ? [] : await cluster.list(backupKind);
  const backup = backups.find(
    ({ metadata, spec, status }) =>
      id !== "latest" &&
      [metadata.name, `backup/${metadata.name}`, status?.backupId].includes(id) &&
      (flags.target ?? spec.targetRef.name) === spec.targetRef.name,
  );
  const backupId = backup?.status?.backupId;
  if (backup && !backupId) {
    const phase = backup.status?.phase ?? "Pending";
    throw new Failure("BackupNotFound", `Backup "${backup.metadata.name}" is ${phase}, and has stored nothing.`);
  }
  const name = flags.storage ?? backup?.spec.storageRef?.name ?? (await defaultStorage(cluster, flags.target, "read"));
  const spec = parseSpec(storageKind, await cluster.need(storageKind, name));
  if (!spec.s3) {
    throw badInput(`BackupStorage "${name}" is a folder in the cluster. Use --from on a machine that has it mounted.`);
  }
  // Whoever wrote the BackupStorage must not get to choose where this user's own AWS login is sent.
  if (spec.s3.endpoint && !spec.s3.credentialsSecretRef) {
    throw badInput(`BackupStorage "${name}" has no credentials. To use your own, give --from and --endpoint.`);
  }
  const key =
    backup && backupId ? { namespace: cluster.namespace, target: backup.spec.targetRef.name, id: backupId } : undefined;
  const recorded = backup && placesOf(backup).find(({ storage }) => storage === name);
  const run = backups.find((one) => one.spec.backupId === undefined && one.status?.installation);
  return { spec, key, recorded, installation: run?.status?.installation };
}
