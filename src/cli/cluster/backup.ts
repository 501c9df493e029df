import { backupKind } from "../../api/backup.ts";
import { storageKind } from "../../api/storage.ts";
import { targetKind } from "../../api/target.ts";
import type { ExitCode } from "../exit-codes.ts";
import type { Terminal } from "../terminal.ts";
import { Cluster } from "./cluster.ts";
import { defaultStorage } from "./find-storage.ts";
import { seeThrough } from "./follow.ts";
import { manifestOf, printManifest, type RunFlags } from "./manifest.ts";
import { createRun, newRunName, type RunManifest } from "./runs.ts";

export interface BackupFlags extends RunFlags {
  /** False keeps the backup on the database's disk. */
  storage?: string | false;
  copyTo?: string[];
  tag?: string;
  dryRun?: "client";
}

export async function backUp(terminal: Terminal, target: string, flags: BackupFlags): Promise<ExitCode> {
  if (flags.dryRun && flags.storage !== undefined) {
    return printManifest(terminal, backupOf(target, flags.storage, flags), flags);
  }
  using cluster = new Cluster(flags, terminal.signal);
  await cluster.need(targetKind, target);
  const storage = flags.storage ?? (await defaultStorage(cluster, target, "write"));
  const manifest = backupOf(target, storage, flags);
  if (flags.dryRun) return await printManifest(terminal, manifest, flags);
  // The operator would wait hours for a name that is only mistyped.
  for (const name of [...(storage ? [storage] : []), ...(flags.copyTo ?? [])]) await cluster.need(storageKind, name);
  return await seeThrough(terminal, cluster, await createRun(cluster, manifest), flags);
}

function backupOf(target: string, storage: string | false, flags: BackupFlags): RunManifest {
  const fields = {
    targetRef: { name: target },
    storageRef: storage ? { name: storage } : undefined,
    copyTo: flags.copyTo?.map((name) => ({ name })),
    tag: flags.tag,
  };
  return manifestOf(backupKind, flags.name ?? newRunName(target), fields, flags);
}
