import { type Backup, isGoodBackup } from "../../api/backup.ts";
import { type BackupSchedule, SCHEDULE_CONDITIONS, type ScheduleStatus } from "../../api/schedule.ts";
import { parseDuration } from "../../base/duration.ts";
import { CLOCK_TOLERANCE_MS } from "../../catalog/dating.ts";
import { endTimeOf } from "../../catalog/objects.ts";
import type { NewCondition } from "../../kube/conditions.ts";

export function hasFailed({ status }: Backup): boolean {
  return status?.phase === "Failed" || status?.phase === "Cancelled";
}

export function endMsOf(backup: Backup): number {
  return Date.parse(endTimeOf(backup) ?? "") || 0;
}

export function lastToEnd(backups: Backup[]): Backup | undefined {
  return backups.reduce<Backup | undefined>((a, b) => (a && endMsOf(a) >= endMsOf(b) ? a : b), undefined);
}

/** A time from a clock that was ahead would outrank every later one. */
function unlessAhead(time: string | undefined, nowMs: number): string | undefined {
  return Date.parse(time ?? "") > nowMs + CLOCK_TOLERANCE_MS ? undefined : time;
}

/** The last success and failure. They only move forward, so they outlast the objects that they came from. */
export function historyOf(status: ScheduleStatus, all: Backup[], nowMs: number): ScheduleStatus {
  const backups = all.filter((backup) => unlessAhead(endTimeOf(backup), nowMs));
  const msOf = (time: string | undefined): number => Date.parse(time ?? "") || 0;
  const later = (time: string | undefined, backup: Backup | undefined): string | undefined => {
    const known = unlessAhead(time, nowMs);
    return backup && endMsOf(backup) > msOf(known) ? endTimeOf(backup) : known;
  };
  const failure = lastToEnd(backups.filter(hasFailed));
  const success = lastToEnd(backups.filter((backup) => backup.status?.phase === "Completed"));
  const lastSuccessTime = later(status.lastSuccessTime, success);
  const lastFailureTime = later(status.lastFailureTime, failure);

  let { lastResult } = status;
  if (lastSuccessTime && msOf(lastSuccessTime) >= msOf(lastFailureTime)) lastResult = "Completed";
  else if (failure && endTimeOf(failure) === lastFailureTime) {
    lastResult = failure.status?.phase === "Cancelled" ? "Cancelled" : "Failed";
  }
  return { lastSuccessTime, lastFailureTime, lastResult };
}

/** The Fresh condition, and when it would next turn False by itself. */
export function freshnessOf(
  { metadata, spec: { maxAge }, status }: BackupSchedule,
  backups: Backup[],
  nowMs: number,
): { condition: NewCondition; staleMs: number } | undefined {
  if (maxAge === undefined) return undefined;
  // Deleting an object does not make its data older; finding the data lost or damaged does.
  const isListed = backups.some((backup) => endTimeOf(backup) === status?.lastSuccessTime);
  const times = [...backups.filter(isGoodBackup).map(endTimeOf), isListed ? undefined : status?.lastSuccessTime];
  const [newest] = times
    .flatMap((time) => unlessAhead(time, nowMs) ?? [])
    .sort((a, b) => Date.parse(b) - Date.parse(a));
  const staleMs = Date.parse(newest ?? metadata.creationTimestamp) + parseDuration(maxAge);

  const type = SCHEDULE_CONDITIONS.fresh;
  const fact = newest ? `The newest good backup is from ${newest}` : "There is no good backup";
  if (nowMs >= staleMs) {
    const message = `${fact}, and maxAge is ${maxAge}. Look at the schedule's latest Backups.`;
    return { condition: { type, status: "False", reason: "BackupTooOld", message }, staleMs: Number.POSITIVE_INFINITY };
  }
  const condition: NewCondition = newest
    ? { type, status: "True", reason: "BackupIsRecent", message: `${fact}.` }
    : { type, status: "Unknown", reason: "NoBackupYet", message: `${fact} yet.` };
  return { condition, staleMs };
}
