import { isGoodBackup } from "../../api/backup.ts";
import { type Restore, restoreKind } from "../../api/restore.ts";
import { isFinished } from "../../api/run.ts";
import {
  type BackupSchedule,
  DRILL_LABEL,
  type DrillOutcome,
  type DrillSpec,
  SCHEDULE_CONDITIONS,
} from "../../api/schedule.ts";
import { Failure, hasReason } from "../../base/failure.ts";
import { poll } from "../../base/waiting.ts";
import { CacheIndex } from "../../kube/cache-index.ts";
import { pathOf } from "../../kube/client.ts";
import { withCondition, withoutCondition } from "../../kube/conditions.ts";
import type { WorkQueue } from "../../kube/queue.ts";
import { ClusterRecord } from "../../kube/record.ts";
import { keyOf } from "../../kube/watch-cache.ts";
import { parseTimetable, type Timetable, timeText } from "../../schedules/slots.ts";
import { restoreRecordOf } from "../restore.ts";
import { RUN_FINALIZER } from "../run-controller.ts";
import { createChild, deleteObject, slotOf } from "../schedule/children.ts";
import { lastToEnd } from "../schedule/history.ts";
import { hasNewSpec, problemOf, storedKeyOf, type Upkeep } from "../upkeep.ts";
import { judgeDrill } from "./outcome.ts";
import { assertScratch } from "./scratch.ts";

const BUSY_RECHECK_MS = 2000;
const LONGEST_SLEEP_MS = 5 * 60_000;
const CACHE_TIMEOUT_MS = 30_000;
const CONDITION_STATUS = { Passed: "True", Unverified: "Unknown", Failed: "False" } as const;
const type = SCHEDULE_CONDITIONS.drill;

export function startDrillController(upkeep: Upkeep): WorkQueue {
  return new DrillController(upkeep).queue;
}

/** Runs each schedule's drills as Restores, one at a time, and keeps only the last. */
class DrillController {
  readonly queue: WorkQueue;
  readonly #upkeep: Upkeep;
  readonly #restores: CacheIndex<Restore>;
  /** Scratch targets for which a Restore is being created. */
  readonly #starting = new Set<string>();

  constructor(upkeep: Upkeep) {
    const { schedules, restores } = upkeep.caches;
    this.#upkeep = upkeep;
    this.#restores = new CacheIndex(restores, scheduleKeysOf);
    this.queue = upkeep.newQueue("Drill", 8, (key) => this.#reconcile(key));
    schedules.onChange((key, now, before) => {
      if (hasNewSpec(now, before)) this.queue.add(key);
    });
    restores.onChange((_key, now, before) => {
      const restore = now ?? before;
      if (restore && (!now || isOver(now))) for (const key of scheduleKeysOf(restore)) this.queue.add(key);
    });
    for (const key of [...schedules.values().map(keyOf), ...this.#restores.groups()]) this.queue.add(key);
  }

  async #reconcile(key: string): Promise<number | undefined> {
    const { caches, writers, clock, fence } = this.#upkeep;
    const schedule = caches.schedules.get(key);
    const drill = schedule?.spec.drill;
    await fence();
    if (!schedule || !drill) {
      await this.#prune(key, undefined);
      const cleared = { nextDrillTime: undefined, lastDrill: undefined };
      if (schedule)
        await writers.schedules.status(schedule, (status) => withoutCondition({ ...status, ...cleared }, type));
      return undefined;
    }

    const open = this.#openDrillOf(schedule);
    if (open && isFinished(open.status) && (await this.#stillExists(open))) {
      await this.#record(schedule, await judgeDrill(this.#upkeep, drill, open));
      return 0;
    }
    if (!open) await this.#prune(key, schedule.status?.lastDrill?.restore);

    const timetable = timetableOf(schedule, drill);
    const nowMs = clock.now();
    const slotMs = Date.parse(schedule.status?.nextDrillTime ?? "");
    if (timetable && slotMs <= nowMs && !(await this.#start(schedule, drill, slotMs))) return BUSY_RECHECK_MS;
    const nextMs = timetable?.(nowMs);
    const nextDrillTime = nextMs === undefined ? undefined : timeText(nextMs);
    await writers.schedules.status(schedule, (status) => ({ ...status, nextDrillTime }));
    return nextMs === undefined ? undefined : Math.min(nextMs - clock.now(), LONGEST_SLEEP_MS);
  }

  /** The Restore whose outcome is not recorded yet. */
  #openDrillOf(schedule: BackupSchedule): Restore | undefined {
    const [newest] = this.#restores.get(keyOf(schedule)).sort((a, b) => slotOf(b) - slotOf(a));
    return newest?.metadata.name === schedule.status?.lastDrill?.restore ? undefined : newest;
  }

  async #stillExists({ metadata }: Restore): Promise<boolean> {
    return (await this.#upkeep.client.get(pathOf(restoreKind, metadata.namespace, metadata.name))) !== undefined;
  }

  /** False when it must wait. A drill that cannot start counts as failed. */
  async #start(schedule: BackupSchedule, drill: DrillSpec, slotMs: number): Promise<boolean> {
    const key = keyOf(schedule);
    const scratch = `${schedule.metadata.namespace}/${drill.targetRef.name}`;
    const own = this.#restores.get(key);
    if (own.some((restore) => slotOf(restore) === slotMs)) return true;
    if (!own.every(isOver) || this.#isTaken(scratch)) return false;

    const tenant = this.#upkeep.tenantFor(schedule.metadata.namespace);
    this.#starting.add(scratch);
    try {
      await assertScratch(tenant, { scratch: drill.targetRef.name, source: schedule.spec.template.targetRef.name });
      await this.#createRestore(schedule, drill, slotMs);
    } catch (error) {
      if (!hasReason(error, "InvalidSpec", "ResourceMissing", "BackupNotFound", "Forbidden")) throw error;
      await this.#prune(key, undefined);
      await this.#record(schedule, { result: "Failed", message: problemOf(error, tenant).message });
    } finally {
      this.#starting.delete(scratch);
    }
    return true;
  }

  /** Schedules may share a scratch target, but one's restore must not come between another's restore and check. */
  #isTaken(scratch: string): boolean {
    if (this.#starting.has(scratch)) return true;
    return this.#upkeep.caches.schedules.values().some((other) => {
      const open = other.spec.drill && this.#openDrillOf(other);
      return open && `${open.metadata.namespace}/${open.spec.targetRef.name}` === scratch;
    });
  }

  async #createRestore(schedule: BackupSchedule, drill: DrillSpec, slotMs: number): Promise<void> {
    const { backupsBy, caches, shutdown } = this.#upkeep;
    const { namespace, name } = schedule.metadata;
    const stored = backupsBy.schedule.get(keyOf(schedule)).filter((one) => isGoodBackup(one) && storedKeyOf(one));
    const newest = lastToEnd(stored);
    if (!newest) throw new Failure("BackupNotFound", "The schedule has no good Backup to restore. Look at its runs.");
    const { schedule: _when, check: _check, ...options } = drill;
    const from = { backupRef: { name: newest.metadata.name } };
    const spec = { ...options, from, safetyBackup: false, onFailure: "Leave" };
    const child = { kind: restoreKind, label: DRILL_LABEL, stem: `${name}-drill`, slotMs, spec };
    const created = await createChild(this.#upkeep, schedule, child);
    // From here on the cache tells others that the scratch target is taken.
    const signal = AbortSignal.any([shutdown, AbortSignal.timeout(CACHE_TIMEOUT_MS)]);
    await poll(async () => caches.restores.get(`${namespace}/${created}`), signal);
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
  async #prune(key: string, except: string | undefined): Promise<void> {
    for (const restore of this.#restores.get(key)) {
      if (restore.metadata.name === except || !isOver(restore)) continue;
      await new ClusterRecord(this.#upkeep.client, restoreRecordOf(restore)).remove();
      await deleteObject(this.#upkeep, restoreKind, restore);
    }
  }
}

function scheduleKeysOf({ metadata }: Restore): string[] {
  const schedule = metadata.annotations?.[DRILL_LABEL];
  return schedule ? [`${metadata.namespace}/${schedule}`] : [];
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
