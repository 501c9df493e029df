import { type BackupSpec, type BackupStatus, backupKind } from "../api/backup.ts";
import { parseSpec } from "../api/parse.ts";
import type { Resource } from "../api/resource.ts";
import { isFinished, type RunStatus } from "../api/run.ts";
import { CacheIndex } from "../kube/cache-index.ts";
import { keyOf } from "../kube/watch-cache.ts";
import { backupProcedure } from "../runs/backup/procedure.ts";
import { DELETE_DATA_FINALIZER, reconcileDeletion } from "./backup-deletion.ts";
import type { Operator } from "./operator.ts";
import { RunController } from "./run-controller.ts";
import { hasNewSpec } from "./upkeep.ts";

export function backupController(operator: Operator): RunController<BackupSpec, BackupStatus> {
  const { backups, restores, storages, targets } = operator.caches;
  const controller = new RunController<BackupSpec, BackupStatus>(operator, {
    kind: backupKind.kind,
    cache: backups,
    isUrgent: false,
    recordOf: ({ metadata: { namespace, name, uid } }) => ({
      namespace,
      name: `lifeboat-backup-${uid}`,
      owner: { apiVersion: backupKind.apiVersion, kind: backupKind.kind, name, uid },
    }),
    procedureOf: (backup) => backupProcedure(parseSpec(backupKind, backup)),
    isRecordOnly: ({ spec }) => spec.backupId !== undefined,
    finalizersOf: ({ spec }) => ({ [DELETE_DATA_FINALIZER]: spec.deletionPolicy === "Delete" }),
    afterwards: (backup) => reconcileDeletion(operator, backup),
  });

  // A run that ends may free a backup that was held for being the newest, or for being restored.
  const ending = new CacheIndex(backups, ({ metadata }) => (metadata.deletionTimestamp ? ["all"] : []));
  type Run = Resource<unknown, RunStatus> | undefined;
  const releaseHeld = (_key: string, now: Run, before: Run): void => {
    if (!before || isFinished(before.status) || (now && !isFinished(now.status))) return;
    for (const backup of ending.get("all")) controller.queue.add(keyOf(backup));
  };
  backups.onChange(releaseHeld);
  restores.onChange(releaseHeld);
  // So may a storage or a target that is pointed back.
  const releaseIfEdited = (
    _key: string,
    now?: Resource<unknown, unknown>,
    before?: Resource<unknown, unknown>,
  ): void => {
    if (hasNewSpec(now, before)) for (const backup of ending.get("all")) controller.queue.add(keyOf(backup));
  };
  storages.onChange(releaseIfEdited);
  targets.onChange(releaseIfEdited);
  return controller;
}
