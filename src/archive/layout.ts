import { randomBytes } from "node:crypto";
import type { BackupKey } from "./manifest.ts";

/** Such as `daily-20261220031441-3fa9c1`: the tag, the time in UTC, and chance against a clash. */
export function newBackupId(tag: string, now: Date): string {
  const stamp = now.toISOString().replace(/\D/g, "").slice(0, 14);
  return `${tag}-${stamp}-${randomBytes(3).toString("hex")}`;
}

export function backupFolder({ namespace, target, id }: BackupKey): string {
  return `${namespace}/${target}/${id}/`;
}

/** Shared by a target's backups, so that a database's uploads can reuse earlier files. No id starts with "_". */
export function engineRepositoryFolder({ namespace, target }: Omit<BackupKey, "id">): string {
  return `${namespace}/${target}/_engine/`;
}
