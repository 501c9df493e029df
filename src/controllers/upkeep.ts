import type { Backup } from "../api/backup.ts";
import type { Resource } from "../api/resource.ts";
import { isFinished } from "../api/run.ts";
import type { BackupSchedule } from "../api/schedule.ts";
import type { BackupStorage } from "../api/storage.ts";
import type { BackupKey } from "../archive/manifest.ts";
import type { Clock } from "../base/clock.ts";
import { type Failure, toFailure } from "../base/failure.ts";
import { printable } from "../base/text.ts";
import { placesOf } from "../catalog/places.ts";
import { CacheIndex } from "../kube/cache-index.ts";
import { ObjectWriter } from "../kube/object-writer.ts";
import { type Reconcile, WorkQueue } from "../kube/queue.ts";
import type { Tenant } from "../tenant/tenant.ts";
import type { Operator } from "./operator.ts";
import { memberOf } from "./schedule/membership.ts";

/** What the controllers share that look after backups over time: schedules, retention, the catalog and the rest. */
export interface Upkeep extends Operator {
  clock: Clock;
  writers: {
    backups: ObjectWriter<Backup>;
    schedules: ObjectWriter<BackupSchedule>;
    storages: ObjectWriter<BackupStorage>;
  };
  backupsBy: {
    /** `namespace/schedule` */
    schedule: CacheIndex<Backup>;
    /** `namespace/storage`, for the first storage and for copies. */
    storage: CacheIndex<Backup>;
    /** `storedName` */
    storedName: CacheIndex<Backup>;
  };
  /** The `storedName` of each backup that retention is removing now, and that is therefore not lost. */
  expiring: Set<string>;
  newQueue(name: string, concurrency: number, reconcile: Reconcile): WorkQueue;
}

export function upkeepOf(operator: Operator, clock: Clock): Upkeep {
  const { client, caches, log, shutdown } = operator;
  const index = (namesOf: (backup: Backup) => (string | undefined)[]): CacheIndex<Backup> =>
    new CacheIndex(caches.backups, (backup) =>
      namesOf(backup).flatMap((name) => (name ? `${backup.metadata.namespace}/${name}` : [])),
    );
  const inTarget = ({ spec }: Backup, id: string | undefined): string[] => (id ? [`${spec.targetRef.name}/${id}`] : []);
  return {
    ...operator,
    clock,
    writers: {
      backups: new ObjectWriter(client, caches.backups),
      schedules: new ObjectWriter(client, caches.schedules),
      storages: new ObjectWriter(client, caches.storages),
    },
    backupsBy: {
      schedule: index((backup) => [memberOf(backup)]),
      storage: index(storagesOf),
      storedName: index((backup) => inTarget(backup, backup.spec.backupId ?? backup.status?.backupId)),
    },
    expiring: new Set(),
    newQueue: (name, concurrency, reconcile) =>
      new WorkQueue(reconcile, { name, concurrency, log, clock, signal: shutdown }),
  };
}

export function storedName({ namespace, target, id }: BackupKey): string {
  return `${namespace}/${target}/${id}`;
}

/** Undefined unless the Backup has completed and stored something. */
export function storedKeyOf({ metadata: { namespace }, spec, status }: Backup): BackupKey | undefined {
  if (status?.phase !== "Completed" || !status.backupId) return undefined;
  return { namespace, target: spec.targetRef.name, id: status.backupId };
}

/** The first storage, then those that received a copy. */
export function storagesOf(backup: Backup): string[] {
  return placesOf(backup).map(({ storage }) => storage);
}

/** Catalog entries are never at work, even before they have a status. */
export function isAtWork({ spec, status }: Backup): boolean {
  return spec.backupId === undefined && !isFinished(status);
}

/** True too when the object has come or gone. */
export function hasNewSpec(now?: Resource<unknown, unknown>, before?: Resource<unknown, unknown>): boolean {
  return now?.metadata.uid !== before?.metadata.uid || now?.metadata.generation !== before?.metadata.generation;
}

/** An error in words that may go into a status. */
export function problemOf(error: unknown, tenant: Tenant): Pick<Failure, "reason" | "message"> {
  const { reason, message } = toFailure(error);
  return { reason, message: printable(tenant.secrets.redact(message), 2000) };
}
