import { BACKUP_CONDITIONS, type Backup, isImpaired } from "../api/backup.ts";
import { isFinished } from "../api/run.ts";
import { type BackupSchedule, SCHEDULE_CONDITIONS } from "../api/schedule.ts";
import { parseDuration } from "../base/duration.ts";
import { hasReason } from "../base/failure.ts";
import { endTimeOf, latestOf } from "../catalog/objects.ts";
import type { Caches } from "../controllers/operator.ts";
import { conditionOf } from "../kube/conditions.ts";
import { parseTimetable } from "../schedules/slots.ts";

export const RUN_RESULTS = ["Completed", "Failed", "Cancelled"];
const DRILL_RESULTS = ["Passed", "Unverified", "Failed"];

const SCHEDULE = ["namespace", "schedule"] as const;
const TARGET = ["namespace", "target"] as const;

/** Each gauge's help, then its labels. */
export const STATE_GAUGES = {
  lifeboat_runs_unfinished: ["Runs that wait (Pending) or work (Running).", "kind", "namespace", "phase"],
  lifeboat_ready: ["1 while a storage, target or schedule is Ready.", "kind", "namespace", "name"],
  lifeboat_backups: ["Completed Backups, by what is known of their data.", ...TARGET, "state"],
  lifeboat_last_backup_timestamp_seconds: ["When a target's newest good backup completed.", ...TARGET],
  lifeboat_last_backup_size_bytes: ["The plain size of that backup.", ...TARGET],
  lifeboat_schedule_suspended: ["1 while the schedule is suspended.", ...SCHEDULE],
  lifeboat_schedule_last_success_timestamp_seconds: ["When a Backup last completed.", ...SCHEDULE],
  lifeboat_schedule_stale_timestamp_seconds: ["When the schedule turns stale without a new backup.", ...SCHEDULE],
  lifeboat_schedule_last_result: ["1 for how the last Backup ended.", ...SCHEDULE, "result"],
  lifeboat_schedule_last_drill_timestamp_seconds: ["When the last drill ended.", ...SCHEDULE],
  lifeboat_schedule_last_drill_result: ["1 for how the last drill ended.", ...SCHEDULE, "result"],
  lifeboat_schedule_last_drill_duration_seconds: ["How long the last drill's restore took.", ...SCHEDULE],
} as const;

/** Samples with the same labels add up. One without a finite value is left out. */
type Sample = [name: keyof typeof STATE_GAUGES, labels: Record<string, string>, value: number | undefined];

export function* stateSamples(caches: Caches, nowMs: number): Iterable<Sample> {
  for (const [kind, cache] of Object.entries({ Backup: caches.backups, Restore: caches.restores })) {
    for (const { metadata, status } of cache.values()) {
      const labels = { kind, namespace: metadata.namespace, phase: status?.phase ?? "Pending" };
      if (!isFinished(status)) yield ["lifeboat_runs_unfinished", labels, 1];
    }
  }
  const { storages: BackupStorage, targets: BackupTarget, schedules: BackupSchedule } = caches;
  for (const [kind, cache] of Object.entries({ BackupStorage, BackupTarget, BackupSchedule })) {
    for (const { metadata, status } of cache.values()) {
      const isReady = conditionOf(status, "Ready")?.status === "True";
      yield ["lifeboat_ready", { kind, namespace: metadata.namespace, name: metadata.name }, Number(isReady)];
    }
  }
  yield* backupSamples(caches, nowMs);
  for (const schedule of caches.schedules.values()) yield* scheduleSamples(schedule);
}

function* backupSamples({ backups, storages }: Caches, nowMs: number): Iterable<Sample> {
  const labelsOf = ({ metadata, spec }: Backup): Sample[1] => ({
    namespace: metadata.namespace,
    target: spec.targetRef.name,
  });
  for (const backup of backups.values()) {
    const { metadata, spec, status } = backup;
    if (status?.phase !== "Completed") continue;
    const interval = storages.get(`${metadata.namespace}/${spec.storageRef?.name}`)?.spec.verifyInterval;
    const state = stateOf(backup, parseDuration(interval ?? "0"), nowMs);
    yield ["lifeboat_backups", { ...labelsOf(backup), state }, 1];
  }
  const byTarget = Map.groupBy(
    backups.values(),
    ({ metadata, spec }) => `${metadata.namespace}/${spec.targetRef.name}`,
  );
  for (const backup of [...byTarget.values()].flatMap((ofTarget) => latestOf(ofTarget) ?? [])) {
    yield ["lifeboat_last_backup_timestamp_seconds", labelsOf(backup), secondsOf(endTimeOf(backup))];
    yield ["lifeboat_last_backup_size_bytes", labelsOf(backup), backup.status?.sizeBytes];
  }
}

function stateOf({ metadata, status = {} }: Backup, verifyIntervalMs: number, nowMs: number): string {
  if (conditionOf(status, BACKUP_CONDITIONS.lost)?.status === "True") return "Lost";
  if (isImpaired(status)) return "Damaged";
  const unreadMs = nowMs - Date.parse(status.lastVerifiedTime ?? metadata.creationTimestamp);
  if (verifyIntervalMs > 0 && unreadMs > 2 * verifyIntervalMs) return "Overdue";
  return conditionOf(status, BACKUP_CONDITIONS.verified)?.status === "True" ? "Verified" : "Stored";
}

function* scheduleSamples(schedule: BackupSchedule): Iterable<Sample> {
  const { metadata, spec, status: { lastSuccessTime, lastResult, lastDrill } = {} } = schedule;
  const labels = { namespace: metadata.namespace, schedule: metadata.name };
  yield ["lifeboat_schedule_suspended", labels, Number(spec.suspend)];
  yield ["lifeboat_schedule_last_success_timestamp_seconds", labels, secondsOf(lastSuccessTime)];
  yield ["lifeboat_schedule_stale_timestamp_seconds", labels, staleFromMs(schedule) / 1000];
  for (const result of RUN_RESULTS) {
    yield ["lifeboat_schedule_last_result", { ...labels, result }, Number(result === lastResult)];
  }
  if (!lastDrill || !spec.drill) return;
  yield ["lifeboat_schedule_last_drill_timestamp_seconds", labels, secondsOf(lastDrill.time)];
  yield ["lifeboat_schedule_last_drill_duration_seconds", labels, lastDrill.durationSeconds];
  for (const result of DRILL_RESULTS) {
    yield ["lifeboat_schedule_last_drill_result", { ...labels, result }, Number(result === lastDrill.result)];
  }
}

/** An instant, not a verdict, so that the alert fires although the schedule's controller is stuck. */
function staleFromMs({ metadata, spec, status }: BackupSchedule): number {
  const sinceMs = Date.parse(status?.lastSuccessTime ?? metadata.creationTimestamp);
  // Fresh also knows when the last success has since been lost or damaged.
  const fresh = conditionOf(status, SCHEDULE_CONDITIONS.fresh);
  if (fresh?.status === "False") return Date.parse(fresh.lastTransitionTime);
  if (spec.maxAge) return sinceMs + parseDuration(spec.maxAge);
  try {
    const slotAfter = parseTimetable(spec.schedule, spec.timeZone);
    return slotAfter(slotAfter(sinceMs)) + parseDuration(spec.jitter ?? "0");
  } catch (error) {
    // A schedule that cannot be read takes no more backups.
    if (hasReason(error, "InvalidSpec")) return sinceMs;
    throw error;
  }
}

function secondsOf(time: string | undefined): number {
  return Date.parse(time ?? "") / 1000;
}
