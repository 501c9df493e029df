import { type Restore, restoreKind } from "../../api/restore.ts";
import { isFinished } from "../../api/run.ts";
import {
  type BackupSchedule,
  type DrillEntry,
  type DrillOutcome,
  type DrillSpec,
  SCHEDULE_CONDITIONS,
} from "../../api/schedule.ts";
import { Failure, hasReason } from "../../base/failure.ts";
import { latestOf } from "../../catalog/objects.ts";
import { withCondition, withoutCondition } from "../../kube/conditions.ts";
import type { WorkQueue } from "../../kube/queue.ts";
import { ClusterRecord } from "../../kube/record.ts";
import { keyOf } from "../../kube/watch-cache.ts";
import { parseTimetable, type Timetable, timeText } from "../../schedules/slots.ts";
import { addressesOf } from "../../tenant/addresses.ts";
import { assertScratch } from "../../tenant/scratch.ts";
import { restoreRecordOf } from "../restore.ts";
import { RUN_FINALIZER } from "../run-controller.ts";
import { deleteObject } from "../schedule/children.ts";
import { hasNewSpec, problemOf, storedKeyOf, type Upkeep } from "../upkeep.ts";
import { createDrill, drillsOf, readRestore } from "./ledger.ts";
import { judgeDrill } from "./outcome.ts";

const BUSY_RECHECK_MS = 2000;
const LONGEST_SLEEP_MS = 5 * 60_000;
const CONDITION_STATUS = { Passed: "True", Unverified: "Unknown", Failed: "False" } as const;
const type = SCHEDULE_CONDITIONS.drill;

export function startDrillController(upkeep: Upkeep): WorkQueue {
  return new DrillController(upkeep).queue;
}

/** Runs each schedule's drills as Restores, one at a time, and keeps only the last. */
class DrillController {
  readonly queue: WorkQueue;
  readonly #upkeep: Upkeep;
  /** Scratch targets for which a Restore is being created. */
  readonly #starting = new Set<string>();
  /** The drills of schedules that have been deleted, until they are too. */
  readonly #orphans = new Map<string, DrillEntry[]>();

  constructor(upkeep: Upkeep) {
    const { schedules, restores } = upkeep.caches;
    this.#upkeep = upkeep;
    this.queue = upkeep.newQueue("Drill", 8, (key) => this.#reconcile(key));
    schedules.onChange((key, now, before) => {
      const left = now?.metadata.uid === before?.metadata.uid ? undefined : before?.status?.drills;
      if (left?.length) this.#orphans.set(key, [...(this.#orphans.get(key) ?? []), ...left]);
      if (hasNewSpec(now, before)) this.queue.add(key);
    });
    restores.onChange((_key, now, before) => {
      const restore = now ?? before;
      if (!restore || (now && !isOver(now))) return;
      const { namespace, name } = restore.metadata;
      const lists = schedules.values().map((one) => [keyOf(one), one.status?.drills] as const);
      for (const [key, entries] of [...lists, ...this.#orphans]) {
        if (key.startsWith(`${namespace}/`) && entries?.some((entry) => entry.name === name)) this.queue.add(key);
      }
    });
    for (const schedule of schedules.values()) this.queue.add(keyOf(schedule));
  }

  async #reconcile(key: string): Promise<number | undefined> {
    const { caches, writers, clock, fence } = this.#upkeep;
    await fence();
    await this.#pruneOrphans(key);
    const schedule = caches.schedules.get(key);
    if (!schedule) return undefined;
    const { drill } = schedule.spec;
    const own = await drillsOf(this.#upkeep, schedule);
    if (!drill) {
      await this.#prune(own);
      const cleared = {
        nextDrillTime: undefined,
        lastDrill: undefined,
        ...(own.length === 0 && { drills: undefined }),
      };
      await writers.schedules.status(schedule, (status) => withoutCondition({ ...status, ...cleared }, type));
      return undefined;
    }

    const newest = own.at(-1);
    const isOpen = newest?.metadata.name !== schedule.status?.lastDrill?.restore;
    if (newest && isOpen && isFinished(newest.status)) {
      await this.#record(schedule, await judgeDrill(this.#upkeep, drill, newest));
      return 0;
    }
    if (!isOpen) await this.#prune(own.slice(0, -1));

    const timetable = timetableOf(schedule, drill);
    const nowMs = clock.now();
    const slotMs = Date.parse(schedule.status?.nextDrillTime ?? "");
    if (timetable && slotMs <= nowMs && !(await this.#start(schedule, drill, slotMs, own))) return BUSY_RECHECK_MS;
    const nextMs = timetable?.(nowMs);
    const nextDrillTime = nextMs === undefined ? undefined : timeText(nextMs);
    await writers.schedules.status(schedule, (status) => ({ ...status, nextDrillTime }));
    return nextMs === undefined ? undefined : Math.min(nextMs - clock.now(), LONGEST_SLEEP_MS);
  }

  /** False when it must wait. A drill that cannot start counts as failed. */
  async #start(schedule: BackupSchedule, drill: DrillSpec, slotMs: number, own: Restore[]): Promise<boolean> {
    const scratch = `${schedule.metadata.namespace}/${drill.targetRef.name}`;
    const noted = schedule.status?.drills?.find(({ slot }) => Date.parse(slot) === slotMs);
    if (own.some(({ metadata }) => metadata.name === noted?.name)) return true;
    if (!own.every(isOver) || (!noted && this.#isTaken(scratch))) return false;

    const tenant = this.#upkeep.tenantFor(schedule.metadata.namespace);
    this.#starting.add(scratch);
    try {
      // The Restore checks this again under its lock, and just before it writes.
      const { name } = drill.targetRef;
      const spec = await tenant.resources.target(name);
      const target = { name, spec, addresses: addressesOf(spec, tenant.namespace) };
      await assertScratch(tenant, target, schedule.spec.template.targetRef.name, this.#upkeep.shutdown);
      await createDrill(this.#upkeep, schedule, slotMs, this.#restoreSpec(schedule, drill));
    } catch (error) {
      if (!hasReason(error, "InvalidSpec", "NotScratch", "ResourceMissing", "BackupNotFound", "Forbidden")) throw error;
      await this.#prune(own);
      await this.#record(schedule, { result: "Failed", message: problemOf(error, tenant).message });
    } finally {
      this.#starting.delete(scratch);
    }
    // The next turn notes the new Restore's uid, or forgets its name.
    this.queue.add(keyOf(schedule));
    return true;
  }

  /** Schedules may share a scratch target, but one's restore must not come between another's restore and check. */
  #isTaken(scratch: string): boolean {
    if (this.#starting.has(scratch)) return true;
    const { schedules, restores } = this.#upkeep.caches;
    return schedules.values().some(({ metadata: { namespace }, spec: { drill }, status }) => {
      const newest = status?.drills?.at(-1)?.name;
      if (!drill || newest === undefined || newest === status?.lastDrill?.restore) return false;
      return `${namespace}/${(restores.get(`${namespace}/${newest}`)?.spec ?? drill).targetRef.name}` === scratch;
    });
  }

  #restoreSpec(schedule: BackupSchedule, drill: DrillSpec): object {
    // The schedule may have backed up another target before.
    const stored = this.#upkeep.backupsBy.schedule
      .get(keyOf(schedule))
      .filter((one) => storedKeyOf(one)?.target === schedule.spec.template.targetRef.name);
    const newest = latestOf(stored);
    if (!newest) throw new Failure("BackupNotFound", "The schedule has no good Backup to restore. Look at its runs.");
    const { schedule: _when, check: _check, ...options } = drill;
    const from = { backupRef: { name: newest.metadata.name } };
    return { ...options, from, safetyBackup: false, onFailure: "Leave", onlyIfScratch: true };
  }

  async #record(schedule: BackupSchedule, outcome: Omit<DrillOutcome, "time">): Promise<void> {
    const { writers, clock, recordEvent, fence } = this.#upkeep;
    const { result, message } = outcome;
    const reason = `Drill${result}`;
    const lastDrill = { ...outcome, time: timeText(clock.now()) };
    await fence();
    await writers.schedules.status(schedule, (status) =>
      withCondition({ ...status, lastDrill }, { type, status: CONDITION_STATUS[result], reason, message }),
    );
    recordEvent(schedule, { type: result === "Failed" ? "Warning" : "Normal", reason, message });
  }

  /** A Restore's record outlives it on purpose, so a drill's is removed here. */
  async #prune(drills: Restore[]): Promise<void> {
    for (const restore of drills.filter(isOver)) {
      await this.#upkeep.fence();
      await new ClusterRecord(this.#upkeep.client, restoreRecordOf(restore)).remove();
      await deleteObject(this.#upkeep, restoreKind, restore);
    }
  }

  async #pruneOrphans(key: string): Promise<void> {
    const [namespace = ""] = key.split("/");
    for (const entry of this.#orphans.get(key) ?? []) {
      const found = await readRestore(this.#upkeep, namespace, entry.name);
      const own = found && found.metadata.uid === entry.uid ? [found] : [];
      if (!own.every(isOver)) continue;
      await this.#prune(own);
      const rest = this.#orphans.get(key)?.filter((other) => other !== entry);
      if (rest?.length) this.#orphans.set(key, rest);
      else this.#orphans.delete(key);
    }
  }
}

function isOver({ metadata, status }: Restore): boolean {
  return isFinished(status) && !metadata.finalizers?.includes(RUN_FINALIZER);
}

/** Undefined while no drill is to run. The schedule's Ready condition reports a bad expression. */
function timetableOf({ spec }: BackupSchedule, drill: DrillSpec): Timetable | undefined {
  try {
    return spec.suspend ? undefined : parseTimetable(drill.schedule, spec.timeZone);
  } catch {
    return undefined;
  }
}
