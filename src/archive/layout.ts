import { randomBytes } from "node:crypto";
import { backupId, objectName } from "../api/fields.ts";
import type { Artifact, BackupKey } from "./manifest.ts";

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

export const MANIFEST_NAME = "manifest.json";
/** An object whose presence keeps the backup from being deleted. */
export const HOLD_NAME = "hold";
/** A copy of the manifest that outlives it until the objects outside the backup's folder are gone too. */
export const REMOVAL_NAME = "removing.json";

const COMPRESSION_SUFFIXES = { zstd: ".zst", gzip: ".gz", none: "" } as const;
const DATA_NAME = /^[a-z0-9][-a-z0-9]*\.(zip|tar|tgz|dump)(\.zst|\.gz)?(\.age)?(\.\d{4,})?$/;

/** `data.tar.zst`, then `data.tar.zst.0001` and so on, which a shell's `*` puts in order. */
export function objectNameOf(
  { name, format, compression, encryption }: Pick<Artifact, "name" | "format" | "compression" | "encryption">,
  index: number,
): string {
  const first = `${name}.${format}${COMPRESSION_SUFFIXES[compression]}${encryption === "age" ? ".age" : ""}`;
  return index === 0 ? first : `${first}.${String(index).padStart(4, "0")}`;
}

/** Whether Lifeboat could have given this name to an artifact's object. It deletes no other file. */
export function isDataName(name: string): boolean {
  return DATA_NAME.test(name);
}

export function isBackupKey({ namespace, target, id }: BackupKey): boolean {
  return (
    objectName.safeParse(namespace).success && objectName.safeParse(target).success && backupId.safeParse(id).success
  );
}
