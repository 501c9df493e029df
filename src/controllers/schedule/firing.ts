import { type Backup, backupKind, SCHEDULE_LABEL } from "../../api/backup.ts";
import { parseSpec } from "../../api/parse.ts";
import { type BackupSchedule, type ScheduleStatus, scheduleKind } from "../../api/schedule.ts";
import { parseDuration } from "../../base/duration.ts";
import { toFailure } from "../../base/failure.ts";
import { CLOCK_TOLERANCE_MS } from "../../catalog/dating.ts";
import { ignoreNotFound, pathOf } from "../../kube/client.ts";
import type { Health } from "../../kube/conditions.ts";
import { keyOf } from "../../kube/watch-cache.ts";
import { delayOf, parseTimetable, slotsBetween, timeText } from "../../schedules/slots.ts";
import { isAtWork, type Upkeep } from "../upkeep.ts";
import { childName, createChild } from "./children.ts";
import { memberOf } from "./membership.ts";

/** After its timeout, a run has this long to tidy up before the schedule stops waiting for it. */
const GRACE_MS = 10 * 60_000;
const FAULT_RECHECK_MS = 5000;

export interface Firing {
  status: ScheduleStatus;
  health: Health;
  /** When to look again. */
  wakeMs: number;
  /** Slots that this pass gave up on. */
  missed?: number;
}

/**
 * Creates the Backup of the newest slot that is due. `status.nextRunTime` is the cursor: it moves only once that
 * Backup exists, so slots that pass meanwhile are found, and counted, whenever the next pass comes.
 */
export async function fire(
  upkeep: Upkeep,
  schedule: BackupSchedule,
  backups: Backup[],
  nowMs: number,
): Promise<Firing> {
  const { metadata, status = {} } = schedule;
  const spec = parseSpec(scheduleKind, schedule);
  const timetable = parseTimetable(spec.schedule, spec.timeZone);
  if (spec.suspend) {
    const health: Health = { state: "ready", reason: "Suspended", message: "Set suspend to false to resume." };
    return { status: { nextRunTime: undefined }, health, wakeMs: Number.POSITIVE_INFINITY };
  }

  const delayMs = delayOf(keyOf(schedule), parseDuration(spec.jitter ?? "0"));
  // A slot that a clock ran while it was ahead must not stop backups until that time comes.
  const lastMs = Date.parse(status.lastScheduleTime ?? "");
  const afterMs = Math.max(cursorOf(schedule, nowMs) - delayMs, lastMs <= nowMs + CLOCK_TOLERANCE_MS ? lastMs : 0);
  const due = await slotsBetween(timetable, afterMs, nowMs - delayMs);
  const nextMs = timetable(due.at(-1) ?? afterMs) + delayMs;
  const createdMs = Date.parse(metadata.creationTimestamp);
  const isFor = (backup: Backup, ms: number): boolean => backup.metadata.name === childName(metadata.name, ms);
  const isFromOtherSlot = (backup: Backup): boolean => !backup.spec.backupId && !isFor(backup, createdMs);
  const isFirst = spec.immediate && !status.lastScheduleTime && !backups.some(isFromOtherSlot);
  const slotMs = due.at(-1) ?? (isFirst ? createdMs : undefined);
  const health: Health = {
    state: "ready",
    reason: "Scheduled",
    message: `The next backup is due at ${timeText(nextMs)}.`,
  };
  const settled = { nextRunTime: timeText(nextMs), missedSlots: status.missedSlots ?? 0 };
  if (slotMs === undefined) return { status: settled, health, wakeMs: nextMs };

  const unmoved = { ...settled, nextRunTime: timeText(due[0] === undefined ? nextMs : due[0] + delayMs) };
  // Only a run that this schedule ordered may hold it up, or be cancelled by it.
  const isOrdered = ({ metadata: { name } }: Backup): boolean =>
    [status.lastBackup, status.orderedBackup].includes(name);
  const earlier = backups.filter((backup) => isAtWork(backup) && isOrdered(backup) && !isFor(backup, slotMs));
  const blocker = earlier.find((backup) => giveUpMsOf(backup) > nowMs);
  if (blocker) {
    const message = `A backup is due, and starts when Backup "${blocker.metadata.name}" has ended.`;
    return { status: unmoved, health: { state: "ready", reason: "Waiting", message }, wakeMs: giveUpMsOf(blocker) };
  }

  try {
    for (const stuck of earlier) await cancel(upkeep, stuck);
    const child = { kind: backupKind, label: SCHEDULE_LABEL, stem: metadata.name, slotMs, spec: spec.template };
    // Before the Backup exists, as its run asks whose it is.
    const orderedBackup = childName(metadata.name, slotMs);
    await upkeep.fence();
    await upkeep.writers.schedules.status(schedule, (before) => ({ ...before, orderedBackup }));
    const lastBackup = await createChild(upkeep, schedule, child);
    const served = new Set(backups.map((backup) => backup.metadata.name));
    // Someone else's Backup may have taken the slot's name.
    const namesake = upkeep.caches.backups.get(`${metadata.namespace}/${lastBackup}`);
    if (!namesake || memberOf(namesake) === metadata.name) served.add(lastBackup);
    const missed = due.filter((slot) => !served.has(childName(metadata.name, slot))).length;
    const moved = { lastBackup, lastScheduleTime: timeText(slotMs), missedSlots: settled.missedSlots + missed };
    return { status: { ...settled, ...moved }, health, wakeMs: nextMs, missed };
  } catch (error) {
    const { reason, message } = toFailure(error);
    const refused: Health = { state: "retrying", reason, message: `The Backup could not be created. ${message}` };
    return { status: unmoved, health: refused, wakeMs: nowMs + FAULT_RECHECK_MS };
  }
}

/** Runs due after this instant are still owed. None is owed for a suspension, or for the past of a new timetable. */
function cursorOf({ metadata, status }: BackupSchedule, nowMs: number): number {
  if (status?.nextRunTime) return Math.min(nowMs, Date.parse(status.nextRunTime) - 1000);
  return (status?.observedGeneration ?? -1) < 0 ? Date.parse(metadata.creationTimestamp) : nowMs;
}

function giveUpMsOf({ metadata, spec }: Backup): number {
  return Date.parse(metadata.creationTimestamp) + parseDuration(spec.timeout) + GRACE_MS;
}

async function cancel({ client, fence }: Upkeep, { metadata: { namespace, name }, spec }: Backup): Promise<void> {
  if (spec.cancel) return;
  await fence();
  await client.mergePatch(pathOf(backupKind, namespace, name), { spec: { cancel: true } }).catch(ignoreNotFound);
}
