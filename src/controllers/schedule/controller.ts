import { type Backup, backupKind, isGoodBackup } from "../../api/backup.ts";
import { type BackupSchedule, SCHEDULE_CONDITIONS, scheduleKind } from "../../api/schedule.ts";
import { hasReason, messageOf } from "../../base/failure.ts";
import { conditionOf, type Health, withCondition, withHealth, withoutCondition } from "../../kube/conditions.ts";
import type { WorkQueue } from "../../kube/queue.ts";
import { keyOf } from "../../kube/watch-cache.ts";
import { parseTimetable } from "../../schedules/slots.ts";
import { RUN_FINALIZER } from "../run-controller.ts";
import { hasNewSpec, type Upkeep } from "../upkeep.ts";
import { deleteObject } from "./children.ts";
import { type Firing, fire } from "./firing.ts";
import { endMsOf, freshnessOf, hasFailed, historyOf } from "./history.ts";
import { memberOf } from "./membership.ts";

/** Timers stand still while a machine sleeps, and do not follow a clock that is set. */
const LONGEST_SLEEP_MS = 5 * 60_000;

export function startScheduleController(upkeep: Upkeep): WorkQueue {
  const { caches } = upkeep;
  const queue = upkeep.newQueue(scheduleKind.kind, 8, (key) => reconcile(upkeep, key));
  caches.schedules.onChange((key, now, before) => {
    if (hasNewSpec(now, before)) queue.add(key);
  });
  onChildChange(upkeep, queue, (backup) => `${backup.status?.phase} ${isGoodBackup(backup)} ${isTidy(backup)}`);
  for (const schedule of caches.schedules.values()) queue.add(keyOf(schedule));
  return queue;
}

/** Queues a schedule whenever `stateOf` one of its Backups changes. */
export function onChildChange({ caches }: Upkeep, queue: WorkQueue, stateOf: (backup: Backup) => string): void {
  caches.backups.onChange((_key, now, before) => {
    const backup = now ?? before;
    const schedule = backup && (memberOf(backup) ?? (before && memberOf(before)));
    if (!backup || !schedule || (now && stateOf(now)) === (before && stateOf(before))) return;
    const key = `${backup.metadata.namespace}/${schedule}`;
    // Catalog entries come, and expired Backups go, by the thousand: one pass serves many.
    if (now && now.spec.backupId === undefined) queue.add(key);
    else queue.addSoon(key);
  });
}

async function reconcile(upkeep: Upkeep, key: string): Promise<number | undefined> {
  const { caches, backupsBy, clock, writers, recordEvent } = upkeep;
  const schedule = caches.schedules.get(key);
  if (!schedule || schedule.metadata.deletionTimestamp) return undefined;
  const nowMs = clock.now();
  const backups = backupsBy.schedule.get(key);

  const firing = await fire(upkeep, schedule, backups, nowMs).catch((error): Firing => {
    if (!hasReason(error, "InvalidSpec")) throw error;
    return { status: { nextRunTime: undefined }, health: refusal(messageOf(error)), wakeMs: Number.POSITIVE_INFINITY };
  });
  const health = (firing.health.state === "ready" && drillRefusal(schedule)) || firing.health;
  const freshness = freshnessOf(schedule, backups, nowMs);

  await upkeep.fence();
  await writers.schedules.status(schedule, (before) => {
    const facts = { ...before, ...historyOf(before, backups, nowMs), ...firing.status };
    const status = withHealth(facts, health, schedule.metadata.generation);
    return freshness ? withCondition(status, freshness.condition) : withoutCondition(status, SCHEDULE_CONDITIONS.fresh);
  });

  const warn = ({ reason, message }: { reason: string; message: string }): void =>
    recordEvent(schedule, { type: "Warning", reason, message });
  const wasFresh = conditionOf(schedule.status, SCHEDULE_CONDITIONS.fresh)?.status !== "False";
  if (freshness?.condition.status === "False" && wasFresh) warn(freshness.condition);
  if (health.state !== "ready" && conditionOf(schedule.status, "Ready")?.reason !== health.reason) warn(health);
  if (firing.missed) {
    warn({ reason: "SlotsMissed", message: `Slots that passed with no backup: ${firing.missed}. One run catches up.` });
  }

  // Only after the status has recorded them, and their slots.
  const failed = backups.filter((backup) => hasFailed(backup) && !backup.metadata.deletionTimestamp);
  for (const backup of failed.sort((a, b) => endMsOf(b) - endMsOf(a)).slice(schedule.spec.keepFailed)) {
    if (isTidy(backup)) await deleteObject(upkeep, backupKind, backup);
  }
  return Math.min(firing.wakeMs, freshness?.staleMs ?? firing.wakeMs, nowMs + LONGEST_SLEEP_MS) - clock.now();
}

/** Deleting a run that is still tidying up would make it give up. */
function isTidy({ metadata }: Backup): boolean {
  return !metadata.finalizers?.includes(RUN_FINALIZER);
}

function refusal(message: string): Health {
  return { state: "stalled", reason: "InvalidSpec", message };
}

function drillRefusal({ spec: { drill, timeZone } }: BackupSchedule): Health | undefined {
  try {
    if (drill) parseTimetable(drill.schedule, timeZone);
    return undefined;
  } catch (error) {
    return refusal(`spec.drill.schedule: ${messageOf(error)} Backups go on meanwhile.`);
  }
}
