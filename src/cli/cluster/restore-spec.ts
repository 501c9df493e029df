import { backupKind } from "../../api/backup.ts";
import { type RestoreSpec, type RestoreStatus, restoreKind } from "../../api/restore.ts";
import { isFinished } from "../../api/run.ts";
import { Failure } from "../../base/failure.ts";
import { hasStatus } from "../../kube/client.ts";
import { ClusterRecord } from "../../kube/record.ts";
import { statusOfRecord } from "../../runs/restore/status.ts";
import { badInput } from "../exit-codes.ts";
import type { Cluster } from "./cluster.ts";
import { defaultStorage } from "./find-storage.ts";
import type { RunFlags } from "./manifest.ts";

export interface RestoreFlags extends RunFlags {
  backup?: string;
  storage?: string;
  tag?: string;
  before?: string;
  sourceTarget?: string;
  sourceNamespace?: string;
  undo?: string;
  safetyBackup: boolean;
  safetyStorage?: string;
  onFailure?: RestoreSpec["onFailure"];
  yes?: boolean;
  preview: boolean;
  dryRun?: "client" | "server";
}

export type RestoreFields = Pick<RestoreSpec, "targetRef" | "from"> & Partial<RestoreSpec>;

const STORED_ID = /-\d{14}-[0-9a-f]{6}$/;

/** The Restore that the flags ask for. The cluster is opened only to fill in what they leave out. */
export async function restoreFields(
  cluster: () => Cluster,
  target: string | undefined,
  flags: RestoreFlags,
): Promise<RestoreFields> {
  if (flags.safetyStorage && !flags.safetyBackup) throw badInput("--safety-storage contradicts --no-safety-backup.");
  const options = {
    safetyBackup: flags.safetyBackup ? undefined : false,
    safetyStorageRef: flags.safetyStorage ? { name: flags.safetyStorage } : undefined,
    onFailure: flags.onFailure,
  };
  if (flags.undo) return { ...(await undoing(cluster(), flags.undo, target)), ...options };
  if (!target) throw badInput("Name the target to restore into, or a Restore with --undo.");
  return { targetRef: { name: target }, from: await sourceOf(cluster, target, flags), ...options };
}

async function sourceOf(cluster: () => Cluster, target: string, flags: RestoreFlags): Promise<RestoreSpec["from"]> {
  const { tag, before, sourceTarget, sourceNamespace } = flags;
  const typed = flags.backup?.replace(/^backup\//, "");
  const backup = typed === "latest" ? undefined : typed;
  if (backup && !(flags.storage || sourceTarget || sourceNamespace)) {
    if (flags.dryRun === "client" && !STORED_ID.test(backup)) return { backupRef: { name: backup } };
    const backups = await cluster().list(backupKind);
    const found = backups.find(({ metadata, status }) => metadata.name === backup || status?.backupId === backup);
    if (found || !STORED_ID.test(backup)) {
      return { backupRef: { name: (found ?? (await cluster().need(backupKind, backup))).metadata.name } };
    }
  }
  const storage = flags.storage ?? (await defaultStorage(cluster(), sourceTarget ?? target, "read"));
  const choice = backup ? { backupId: backup } : { latest: { tag, before } };
  return { storageRef: { name: storage }, ...choice, sourceNamespace, sourceTarget };
}

async function undoing(cluster: Cluster, name: string, target: string | undefined): Promise<RestoreFields> {
  const restore = await cluster.get(restoreKind, name);
  if (restore && !isFinished(restore.status)) {
    throw badInput(
      `Restore "${name}" has not ended yet. Wait for it, or run "${cluster.command(`cancel restore/${name}`)}".`,
    );
  }
  const status = restore?.status?.safetyBackup
    ? restore.status
    : ((await recordedStatus(cluster, name)) ?? (await cluster.need(restoreKind, name)).status);
  if (status?.targetState === "Untouched")
    throw badInput(`Restore "${name}" wrote nothing, so there is nothing to undo.`);
  if (!status?.safetyBackup) {
    throw new Failure("BackupNotFound", `Restore "${name}" took no safety backup. Restore an ordinary backup instead.`);
  }
  const { storage, backupId, location } = status.safetyBackup;
  // The record has no spec, but a backup's folder lies in that of its target.
  const restored = restore?.spec.targetRef.name ?? location.split("/").filter(Boolean).at(-2) ?? "";
  if ((target ?? restored) !== restored)
    throw badInput(`Restore "${name}" wrote to "${restored}", not to "${target}".`);
  return { targetRef: { name: restored }, from: { storageRef: { name: storage }, backupId }, undo: true };
}

/** A Restore under a name that has written before would report that earlier outcome, and do nothing. */
export async function assertNameUnused(cluster: Cluster, name: string): Promise<void> {
  const earlier = await recordedStatus(cluster, name).catch((error: unknown) => {
    if (!hasStatus(error, 403)) throw error;
  });
  if (!earlier) return;
  throw new Failure(
    "AlreadyApplied",
    `Nothing was done: a Restore called "${name}" has run before, and a name is used once. Choose another --name.`,
  );
}

/** What the operator remembers of a Restore that has written, even after the Restore is deleted. */
async function recordedStatus({ client, namespace }: Cluster, name: string): Promise<RestoreStatus | undefined> {
  const record = await new ClusterRecord(client, { namespace, name: `lifeboat-restore-${name}` }).load();
  return statusOfRecord(record);
}
