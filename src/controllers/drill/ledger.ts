import { randomBytes } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { type Restore, restoreKind } from "../../api/restore.ts";
import { type BackupSchedule, DRILL_LABEL, type DrillEntry } from "../../api/schedule.ts";
import { Failure } from "../../base/failure.ts";
import { pathOf } from "../../kube/client.ts";
import { fittingName } from "../../kube/record.ts";
import { timeText } from "../../schedules/slots.ts";
import { childName, createChild, slotOf } from "../schedule/children.ts";
import type { Upkeep } from "../upkeep.ts";

// Which Restores are a schedule's drills. Only its `status.drills` says so, as anyone can label a Restore: a name is
// noted there before the Restore is created, and its uid after.

/** Leaves room for "-drill" and the random part. */
const MAX_SCHEDULE_IN_NAME = 36;

export function readRestore({ client }: Upkeep, namespace: string, name: string): Promise<Restore | undefined> {
  return client.get<Restore>(pathOf(restoreKind, namespace, name));
}

/** The schedule's drills, oldest first and read past the cache. Brings `status.drills` in line with what exists. */
export async function drillsOf(upkeep: Upkeep, schedule: BackupSchedule): Promise<Restore[]> {
  const { metadata, spec, status } = schedule;
  if (!status?.drills) {
    const drills = inherited(upkeep, schedule);
    if (drills.length === 0 && !spec.drill) return [];
    const noted = await edit(upkeep, schedule, (entries) => entries ?? drills);
    return noted?.status?.drills ? drillsOf(upkeep, noted) : [];
  }

  const own: Restore[] = [];
  for (const entry of status.drills) {
    const found = await readRestore(upkeep, metadata.namespace, entry.name);
    const isOwn = found && (entry.uid ? found.metadata.uid === entry.uid : isAsOrdered(found, schedule));
    if (isOwn) own.push(found);
    const isAboutToBeCreated = !found && !entry.uid && spec.drill && entry.slot === status.nextDrillTime;
    if (isOwn && !entry.uid) await replace(upkeep, schedule, entry, [{ ...entry, uid: found.metadata.uid }]);
    else if (!isOwn && !isAboutToBeCreated) await replace(upkeep, schedule, entry, []);
  }
  return own;
}

/** Creates a slot's Restore, once however often it is called. The next `drillsOf` notes its uid. */
export async function createDrill(
  upkeep: Upkeep,
  schedule: BackupSchedule,
  slotMs: number,
  spec: object,
): Promise<void> {
  // With a name that nobody can guess, neither a Restore nor a record of someone else's has it.
  const stem = `${fittingName(schedule.metadata.name, MAX_SCHEDULE_IN_NAME)}-drill-${randomBytes(3).toString("hex").slice(1)}`;
  const slot = timeText(slotMs);
  const isForSlot = (entry: DrillEntry): boolean => entry.slot === slot;
  const noted = await edit(upkeep, schedule, (entries = []) =>
    entries.some(isForSlot) ? entries : [...entries, { name: childName(stem, slotMs), slot }],
  );
  if (!noted) return;
  const entry = noted.status?.drills?.find(isForSlot);
  if (!entry)
    throw new Failure("InvalidSpec", 'The BackupSchedule CRD is of an older release. Run "lifeboat install".');
  if (entry.uid) return;
  const notedStem = entry.name.slice(0, entry.name.lastIndexOf("-"));
  await createChild(upkeep, schedule, { kind: restoreKind, label: DRILL_LABEL, stem: notedStem, slotMs, spec });
}

/** For the moment between a name and its uid: whoever made this Restore, it does what the drill would. */
function isAsOrdered({ spec }: Restore, schedule: BackupSchedule): boolean {
  const { targetRef, from, dryRun, safetyBackup, onFailure, onlyIfEmpty, undo } = spec;
  return (
    isDeepStrictEqual(targetRef, schedule.spec.drill?.targetRef) &&
    from.backupRef !== undefined &&
    onFailure === "Leave" &&
    !(dryRun || safetyBackup || onlyIfEmpty || undo)
  );
}

/** The first release kept no list. Its last drill is named in status, and one in flight is named after its slot. */
function inherited({ caches }: Upkeep, schedule: BackupSchedule): DrillEntry[] {
  const { metadata, status: { lastDrill, nextDrillTime } = {} } = schedule;
  if (!lastDrill && !nextDrillTime) return [];
  const marked = [...caches.restores.values()].filter(
    (one) => one.metadata.namespace === metadata.namespace && one.metadata.annotations?.[DRILL_LABEL] === metadata.name,
  );
  const last = marked.find((one) => one.metadata.name === lastDrill?.restore && !one.spec.safetyBackup);
  const [inFlight] = marked
    .filter((one) => slotOf(one) > (last ? slotOf(last) : 0) && !(slotOf(one) > Date.parse(nextDrillTime ?? "")))
    .filter(
      (one) => one.metadata.name === childName(`${metadata.name}-drill`, slotOf(one)) && isAsOrdered(one, schedule),
    )
    .sort((a, b) => slotOf(b) - slotOf(a));
  return [last, inFlight].flatMap((one) =>
    one ? { name: one.metadata.name, slot: timeText(slotOf(one) || 0), uid: one.metadata.uid } : [],
  );
}

function replace(upkeep: Upkeep, schedule: BackupSchedule, old: DrillEntry, by: DrillEntry[]): Promise<unknown> {
  return edit(upkeep, schedule, (entries = []) => entries.flatMap((one) => (isDeepStrictEqual(one, old) ? by : one)));
}

async function edit(
  { writers, fence }: Upkeep,
  schedule: BackupSchedule,
  change: (entries: DrillEntry[] | undefined) => DrillEntry[],
): Promise<BackupSchedule | undefined> {
  await fence();
  return writers.schedules.status(schedule, (status) => ({ ...status, drills: change(status.drills) }));
}
