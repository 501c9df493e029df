import type { BackupStatus } from "../api/backup.ts";
import type { Manifest } from "../archive/manifest.ts";
import type { Place } from "../archive/repository.ts";
import { formatSize } from "../base/size.ts";
import { printable } from "../base/text.ts";
import { coverageOfManifest } from "./coverage.ts";
import { isMisdated, misdatedWarning } from "./dating.ts";

export function statusOfLocal(manifest: Manifest): BackupStatus {
  const { engine, origin, possiblyInconsistent } = manifest;
  return {
    engine: engine.name,
    database: origin.database,
    coverage: coverageOfManifest(manifest),
    schedule: origin.schedule,
    installation: printable(origin.installation, 253),
    engineVersion: engine.version,
    engineBackupId: engine.backupId,
    possiblyInconsistent,
  };
}

/** What a Backup's status says about a stored backup. */
export function statusOfStored(manifest: Manifest, place: Place): BackupStatus {
  const { artifacts, engineObjects } = manifest;
  const sizeBytes = plainSizeOf(manifest);
  const [only] = artifacts.length === 1 ? artifacts : [];
  return {
    ...statusOfLocal(manifest),
    backupId: manifest.id,
    ...place,
    sizeBytes,
    size: formatSize(sizeBytes),
    storedBytes: totalSize([...artifacts.flatMap(({ objects }) => objects), ...(engineObjects?.objects ?? [])]),
    sha256: only?.sha256,
  };
}

/** Notes the store's time, with a warning, if the writer's clock was ahead of it. Otherwise the same object. */
export function withStoredTime(status: BackupStatus, modified: Date): BackupStatus {
  const dates = { startMs: Date.parse(status.startTime ?? ""), writtenMs: modified.getTime() };
  if (status.storedTime || !isMisdated(dates)) return status;
  const warnings = [...(status.warnings ?? []), misdatedWarning(status.backupId ?? "", dates)];
  return { ...status, storedTime: modified.toISOString(), warnings };
}

export function plainSizeOf({ artifacts, engineObjects }: Manifest): number {
  return totalSize([...artifacts, ...(engineObjects?.objects ?? [])]);
}

function totalSize(things: { sizeBytes: number }[]): number {
  return things.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0);
}
