import type { Backup } from "../api/backup.ts";
import { objectName } from "../api/fields.ts";
import type { Restore, RestoreStatus } from "../api/restore.ts";
import { isFinished } from "../api/run.ts";
import type { Manifest } from "../archive/manifest.ts";
import { Failure, hasReason } from "../base/failure.ts";
import { printable } from "../base/text.ts";
import { CLOCK_TOLERANCE_MS, readId } from "../catalog/dating.ts";
import type { Deletion } from "../catalog/delete.ts";
import { type Doomed, findingsOf } from "../catalog/doomed.ts";
import { ObjectWriter } from "../kube/object-writer.ts";
import { ClusterRecord } from "../kube/record.ts";
import { statusOfRecord } from "../runs/restore/status.ts";
import type { Operator } from "./operator.ts";
import { isAtWork } from "./upkeep.ts";

/** A doomed backup, and the objects that go with it. */
export interface Condemned extends Doomed {
  namespace: string;
  objects: Backup[];
}

/** Adds what the cluster knows about a backup, for `deleteBackup` to decide on. */
export function deletionOf(operator: Operator, backup: Condemned): Deletion {
  return {
    ...backup,
    findings: findingsOf(backup, backup.objects, backupsOf(operator, backup)),
    fence: operator.fence,
    async assertUnneeded(manifest) {
      if (manifest?.purpose === "safety") await assertNotWayBack(operator, manifest);
      await assertNotInUse(operator, backup, manifest);
    },
  };
}

function backupsOf({ caches }: Operator, { namespace, target }: Condemned): Backup[] {
  return [...caches.backups.values()].filter(
    ({ metadata, spec }) => metadata.namespace === namespace && spec.targetRef.name === target,
  );
}

async function assertNotInUse(operator: Operator, backup: Condemned, manifest: Manifest | undefined): Promise<void> {
  const { client, caches } = operator;
  const { id, engineBackupId } = backup;
  const ofTarget = backupsOf(operator, backup);
  const isOnDisk = ({ spec, status }: Backup): boolean =>
    engineBackupId !== undefined && (status?.engineBackupId ?? spec.engineBackupId) === engineBackupId;
  const namers = ofTarget.filter((one) =>
    id === undefined ? isOnDisk(one) && !one.spec.storageRef : (one.spec.backupId ?? one.status?.backupId) === id,
  );
  for (const namer of namers) {
    // Past the cache: a hold that was set a moment ago counts.
    if (!(await new ObjectWriter(client, caches.backups).reread(namer))?.spec.hold) continue;
    throw held(`This backup is on hold. To release it, set spec.hold to false in Backup "${namer.metadata.name}".`);
  }
  const run = ofTarget.find((one) => isAtWork(one) && (isOnDisk(one) || one.metadata.name === manifest?.origin.run));
  if (run) throw held(`Backup "${run.metadata.name}" is working on this backup, so it stays until that has ended.`);

  const names = namers.map(({ metadata }) => metadata.name);
  const restore = caches.restores.values().find((one) => !isFinished(one.status) && mayRead(one, backup, names));
  if (restore) throw held("A Restore is using this backup, so it stays until that has ended.");
}

/** Whether a Restore reads this backup, might yet choose it, or would roll back to it. */
function mayRead(
  { metadata, spec: { from, targetRef }, status }: Restore,
  backup: Condemned,
  names: string[],
): boolean {
  const { id } = backup;
  if (id !== undefined && (from.sourceNamespace ?? metadata.namespace) === backup.namespace) {
    const chosen = status?.backupId ?? from.backupId;
    const isLater = (readId(id).secondMs ?? 0) > Date.parse(metadata.creationTimestamp) + CLOCK_TOLERANCE_MS;
    const mayChoose = !chosen && from.latest && !isLater && (from.sourceTarget ?? targetRef.name) === backup.target;
    if (chosen === id || mayChoose) return true;
  }
  if (metadata.namespace !== backup.namespace) return false;
  if (id !== undefined && status?.safetyBackup?.backupId === id) return true;
  if (from.backupRef) return names.includes(from.backupRef.name);
  return from.engineBackupId !== undefined && from.engineBackupId === backup.engineBackupId;
}

/** The record outlives the Restore, so deleting that object does not give up the way back. */
async function assertNotWayBack(
  { client, caches }: Operator,
  { namespace, target, id, origin }: Manifest,
): Promise<void> {
  const restores = [...caches.restores.values()].filter(({ metadata }) => metadata.namespace === namespace);
  const undid = ({ spec, status }: Restore): boolean =>
    spec.undo &&
    spec.targetRef.name === target &&
    status?.backupId === id &&
    status.phase === "Completed" &&
    status.targetState === "Restored";
  if (restores.some(undid)) return;

  const needsIt = (status: RestoreStatus | undefined): boolean =>
    status?.safetyBackup?.backupId === id && status.targetState === "PartlyWritten";
  const isTakingIt = ({ metadata, status }: Restore): boolean => metadata.name === origin.run && !isFinished(status);
  // A record that cannot be read may say anything.
  const recordNeedsIt = async (): Promise<boolean> => {
    try {
      const saved = await new ClusterRecord(client, { namespace, name: `lifeboat-restore-${origin.run}` }).load();
      const status = saved === undefined ? {} : statusOfRecord(saved);
      return status === undefined || needsIt(status);
    } catch (error) {
      if (hasReason(error, "Interrupted")) return true;
      throw error;
    }
  };
  const isName = objectName.safeParse(origin.run).success;
  if (restores.some((one) => needsIt(one.status) || isTakingIt(one)) || (isName && (await recordNeedsIt()))) {
    const name = printable(origin.run, 253);
    throw held(
      `This is the only way back from Restore "${name}", which may have left its target partly written. ` +
        `It stays until "lifeboat restore --undo ${name}" has completed.`,
    );
  }
}

function held(message: string): Failure {
  return new Failure("BackupHeld", message);
}
