import type { Logger } from "pino";
import type { Backup } from "../api/backup.ts";
import type { Restore } from "../api/restore.ts";
import type { BackupSchedule } from "../api/schedule.ts";
import type { BackupStorage } from "../api/storage.ts";
import type { BackupTarget } from "../api/target.ts";
import type { JobLauncher } from "../executors/job/settings.ts";
import type { RunSlots } from "../executors/slots.ts";
import type { RecordEvent } from "../kube/events.ts";
import type { WatchCache } from "../kube/watch-cache.ts";
import type { Tenant } from "../tenant/tenant.ts";

export interface Caches {
  storages: WatchCache<BackupStorage>;
  targets: WatchCache<BackupTarget>;
  backups: WatchCache<Backup>;
  restores: WatchCache<Restore>;
  schedules: WatchCache<BackupSchedule>;
}

/** What the controllers share. They are started only in the process that holds the lease. */
export interface Operator extends JobLauncher {
  caches: Caches;
  slots: RunSlots;
  log: Logger;
  recordEvent: RecordEvent;
  /** A new one for each piece of work: it remembers the secrets that it has read, to keep them out of messages. */
  tenantFor(namespace: string, log?: Logger): Tenant;
}
