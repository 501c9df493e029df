import { isFinished } from "../api/run.ts";
import type { Caches } from "./operator.ts";

/** The ways in which a Restore can name one backup. */
export interface BackupNames {
  namespace: string;
  target: string;
  objects: string[];
  id: string | undefined;
  engineBackupId: string | undefined;
}

/** Whether an unfinished Restore reads this backup, might yet choose it, or would roll back to it. */
export function isBeingRestored({ restores }: Caches, backup: BackupNames): boolean {
  return restores.values().some(({ metadata: { namespace }, spec: { from, targetRef }, status }) => {
    if (isFinished(status)) return false;
    if (backup.id !== undefined && (from.sourceNamespace ?? namespace) === backup.namespace) {
      const chosen = status?.backupId ?? from.backupId;
      const mayChoose = !chosen && from.latest?.before && (from.sourceTarget ?? targetRef.name) === backup.target;
      if (chosen === backup.id || mayChoose) return true;
    }
    if (namespace !== backup.namespace) return false;
    if (backup.id !== undefined && status?.safetyBackup?.backupId === backup.id) return true;
    if (from.backupRef) return backup.objects.includes(from.backupRef.name);
    return from.engineBackupId !== undefined && from.engineBackupId === backup.engineBackupId;
  });
}
