import { BACKUP_CONDITIONS, isGoodBackup } from "../../api/backup.ts";
import { parseSpec } from "../../api/parse.ts";
import { isFinished } from "../../api/run.ts";
import { type BackupSchedule, SCHEDULE_CONDITIONS, scheduleKind } from "../../api/schedule.ts";
import type { Repository } from "../../archive/repository.ts";
import { parseDuration } from "../../base/duration.ts";
import { OpenStorages } from "../../catalog/open-storages.ts";
import { hasRules, retained } from "../../catalog/retention.ts";
import { conditionOf, type NewCondition, withCondition, withoutCondition } from "../../kube/conditions.ts";
import type { WorkQueue } from "../../kube/queue.ts";
import { keyOf } from "../../kube/watch-cache.ts";
import { delayOf, parseTimetable } from "../../schedules/slots.ts";
import type { Tenant } from "../../tenant/tenant.ts";
import { onChildChange } from "../schedule/controller.ts";
import { inTime } from "../time-limit.ts";
import { hasNewSpec, problemOf, type Upkeep } from "../upkeep.ts";
import { type Expiry, expire, expireThroughObject } from "./expire.ts";
import { type Item, inventoryOfObjects, type Summaries, takeInventory } from "./inventory.ts";

const SPARED_RECHECK_MS = 3_600_000;
const FAULT_RECHECK_MS = 60_000;
/** A restart is no reason for every schedule to list its storage at once. */
const START_SPREAD_MS = 10 * 60_000;
const type = SCHEDULE_CONDITIONS.retention;

type Tally = Record<Expiry | "kept", number>;

/** Applies each schedule's retention when its backups change. Time alone expires nothing. */
export function startRetentionController(upkeep: Upkeep): WorkQueue {
  const { caches, writers, shutdown } = upkeep;
  const summaries = new Map<string, Summaries>();
  const sparing = new Set<string>();

  const queue = upkeep.newQueue("Retention", 4, async (key) => {
    const schedule = caches.schedules.get(key);
    sparing.delete(key);
    if (!schedule || !hasRules(schedule.spec.retention ?? {})) {
      summaries.delete(key);
      if (schedule) await writers.schedules.status(schedule, (status) => withoutCondition(status, type));
      return undefined;
    }
    if (schedule.spec.suspend || schedule.metadata.deletionTimestamp) return undefined;

    const tenant = upkeep.tenantFor(schedule.metadata.namespace);
    let condition: NewCondition;
    sparing.add(key);
    try {
      const { kept, spared, stranded } = await inTime(upkeep, (turn) => apply(turn, tenant, schedule, summaries));
      if (spared + stranded === 0) sparing.delete(key);
      const counts = [
        `Backups kept: ${kept}.`,
        spared > 0 && `Expired, but held, locked or in use: ${spared}.`,
        stranded > 0 &&
          `Expired, but recorded in a place that their storage or target no longer leads to: ${stranded}.`,
      ];
      condition = { type, status: "True", reason: "Applied", message: counts.filter(Boolean).join(" ") };
    } catch (error) {
      shutdown.throwIfAborted();
      condition = { type, status: "False", ...problemOf(error, tenant) };
      const isNew = conditionOf(schedule.status, type)?.reason !== condition.reason;
      if (isNew) upkeep.recordEvent(schedule, { ...condition, type: "Warning" });
    }
    await upkeep.fence();
    await writers.schedules.status(schedule, (status) => withCondition(status, condition));
    if (condition.status === "False") return FAULT_RECHECK_MS;
    return sparing.has(key) ? SPARED_RECHECK_MS : undefined;
  });

  caches.schedules.onChange((key, now, before) => {
    if (hasNewSpec(now, before)) queue.add(key);
  });
  onChildChange(upkeep, queue, (backup) => {
    const { spec, status } = backup;
    const verdict = conditionOf(status, BACKUP_CONDITIONS.verified)?.status;
    return `${isGoodBackup(backup)} ${spec.hold} ${status?.onHold} ${verdict}`;
  });
  // What kept an expired backup has ended. An adopted or hand-written entry does not say whose it is.
  const retrySparing = (namespace: string): void => {
    for (const key of sparing) if (key.startsWith(`${namespace}/`)) queue.addSoon(key);
  };
  caches.restores.onChange((_key, now, before) => {
    if (!before || isFinished(before.status)) return;
    if (!now || isFinished(now.status)) retrySparing(before.metadata.namespace);
  });
  caches.backups.onChange((_key, now, before) => {
    if (now && before?.status?.onHold && !now.status?.onHold) retrySparing(now.metadata.namespace);
  });
  for (const schedule of caches.schedules.values()) {
    const key = keyOf(schedule);
    if (schedule.spec.retention && conditionOf(schedule.status, type)?.status === "True") {
      queue.addAfter(key, delayOf(key, START_SPREAD_MS));
    } else queue.add(key);
  }
  return queue;
}

async function apply(
  upkeep: Upkeep,
  tenant: Tenant,
  schedule: BackupSchedule,
  memory: Map<string, Summaries>,
): Promise<Tally> {
  const key = keyOf(schedule);
  const { template, timeZone, schedule: expression } = parseSpec(scheduleKind, schedule);
  parseTimetable(expression, timeZone);
  const storages = template.storageRef ? [template.storageRef, ...(template.copyTo ?? [])].map(({ name }) => name) : [];
  if (storages.some((name) => upkeep.caches.storages.get(`${tenant.namespace}/${name}`)?.spec.filesystem?.claimName)) {
    const items = inventoryOfObjects(upkeep, schedule);
    return thinOut(upkeep, schedule, items, (item) => expireThroughObject(upkeep, item));
  }

  using open = new OpenStorages(tenant);
  const repositories = new Map<string, Repository>();
  for (const name of storages) repositories.set(name, await open.get(name, upkeep.shutdown));
  const known = memory.get(key) ?? new Map();
  const { items, summaries } = await takeInventory(upkeep, schedule, { tenant, repositories, known });
  memory.set(key, summaries);
  return await thinOut(upkeep, schedule, items, (item) => expire(upkeep, open, item));
}

async function thinOut(
  upkeep: Upkeep,
  schedule: BackupSchedule,
  items: Item[],
  remove: (item: Item) => Promise<Expiry>,
): Promise<Tally> {
  const kept = chooseKept(upkeep, schedule, items);
  const tally = { kept: kept.size, removed: 0, spared: 0, stranded: 0 };
  for (const item of items.filter((one) => !kept.has(one)).sort((a, b) => a.timeMs - b.timeMs)) {
    // Someone who sees a wrong policy at work can stop it by editing or deleting the schedule.
    if (hasNewSpec(upkeep.caches.schedules.get(keyOf(schedule)), schedule)) break;
    tally[await remove(item)]++;
  }
  return tally;
}

/** The policy is met in each place on its own, so a storage that has missed copies keeps its older ones. */
function chooseKept({ clock, caches }: Upkeep, { metadata, spec }: BackupSchedule, items: Item[]): Set<Item> {
  const keep = (some: Item[]): Item[] => [
    ...retained(some, spec.retention ?? {}, { timeZone: spec.timeZone, nowMs: clock.now() }),
  ];
  const places = new Set(items.flatMap(({ soundIn }) => soundIn));
  const kept = new Set([...places].flatMap((place) => keep(items.filter(({ soundIn }) => soundIn.includes(place)))));
  // A lost or damaged backup fills no slot, but stays in sight for as long as a whole one would have.
  for (const item of keep(items)) if (item.soundIn.length === 0) kept.add(item);

  // Until a newer backup has passed verification, the last one that did is the newest known to be good.
  const storage = caches.storages.get(`${metadata.namespace}/${spec.template.storageRef?.name}`);
  if (parseDuration(storage?.spec.verifyInterval ?? "0") > 0) {
    const [proven] = items.filter(isVerified).sort((a, b) => b.timeMs - a.timeMs);
    if (proven) kept.add(proven);
  }
  return kept;
}

function isVerified({ objects, soundIn }: Item): boolean {
  const hasPassed = objects.some(({ status }) => conditionOf(status, BACKUP_CONDITIONS.verified)?.status === "True");
  return hasPassed && soundIn.length > 0;
}
