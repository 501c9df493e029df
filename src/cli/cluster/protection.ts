import { BACKUP_CONDITIONS, type Backup, isGoodBackup, isImpaired } from "../../api/backup.ts";
import type { Restore } from "../../api/restore.ts";
import { isFinished } from "../../api/run.ts";
import { type BackupSchedule, type DrillOutcome, SCHEDULE_CONDITIONS } from "../../api/schedule.ts";
import { type BackupStorage, DECRYPTABLE } from "../../api/storage.ts";
import type { BackupTarget } from "../../api/target.ts";
import { formatSize } from "../../base/size.ts";
import { covers, describeCoverage, holdsData } from "../../catalog/coverage.ts";
import { byNewest, isOurs, latestOf, rankOf, startMsOf } from "../../catalog/objects.ts";
import { conditionOf } from "../../kube/conditions.ts";
import { ageOf } from "../view/text.ts";

const SIZES_SHOWN = 12;
/** A backup below this share of the usual size is called out. */
const SHRUNK_BELOW = 0.5;
/** Beyond what jitter, which the due time includes, and a busy operator explain. */
const OVERDUE_MS = 10 * 60_000;

/** The answer to "am I protected?" for one target. */
export interface Protection {
  namespace: string;
  target: string;
  /** `Unprotected`: no storage has a good backup, or none can open the newest. */
  verdict: "Protected" | "AtRisk" | "Unprotected";
  problems: string[];
  lastGood: { name: string; backupId: string | undefined; time: string; sizeBytes: number | undefined } | undefined;
  lastVerification: { time: string; passed: boolean } | undefined;
  lastDrill: DrillOutcome | undefined;
  nextRunTime: string | undefined;
  /** Of the newest good backups, oldest first. */
  recentSizes: number[];
}

/** `backups`, `schedules` and `restores` are this target's own, and `storages` its namespace's. */
export function protectionOf(
  target: BackupTarget,
  backups: Backup[],
  schedules: BackupSchedule[],
  nowMs: number,
  storages: BackupStorage[] = [],
  restores: Restore[] = [],
): Protection {
  const inOrder = byNewest(backups).reverse();
  // One on the database's own disk is lost with the database.
  const good = inOrder.filter((backup) => isGoodBackup(backup) && backup.spec.storageRef);
  const last = latestOf(good);
  const newestOwn = good.findLast(isOurs) ?? last;
  const alike = last
    ? good.slice(0, good.indexOf(last) + 1).filter((one) => covers(rankOf(one).coverage, rankOf(last).coverage))
    : [];
  const recentSizes = alike.flatMap(({ status }) => status?.sizeBytes ?? []).slice(-SIZES_SHOWN);
  const lastDrill = newest(schedules.flatMap(({ status }) => status?.lastDrill ?? []));
  const reachable = conditionOf(target.status, "Ready");
  const named = (names: string[]): BackupStorage[] => storages.filter(({ metadata }) => names.includes(metadata.name));
  const holders = last ? placesOf(last) : [];
  const stored = `${target.metadata.name}/${last?.status?.backupId}`;
  const isLocked = holders.every((name) => named([name])[0]?.status?.unopened?.includes(stored));
  const planned = schedules.flatMap(({ spec: { template } }) =>
    [template.storageRef ?? [], template.copyTo ?? []].flat(),
  );

  const problems = [
    ...(last ? [] : ["No good backup is in any storage."]),
    ...brokenBy(restores),
    ...(last ? narrowness(last) : []),
    ...inOrder
      .slice(newestOwn ? inOrder.indexOf(newestOwn) : 0)
      .flatMap(troubleWith)
      .slice(-1),
    ...shrinkage(recentSizes),
    ...(lastDrill?.result === "Failed" ? [`The last drill failed: ${lastDrill.message}`] : []),
    ...(reachable?.status === "False" ? [`The target is not ready: ${reachable.message}`] : []),
    ...named([...holders, ...planned.map(({ name }) => name)]).flatMap(storageProblems),
    ...scheduleProblems(schedules, nowMs),
  ];
  return {
    namespace: target.metadata.namespace,
    target: target.metadata.name,
    verdict: !last || isLocked ? "Unprotected" : problems.length > 0 ? "AtRisk" : "Protected",
    problems,
    lastGood: last && {
      name: last.metadata.name,
      backupId: last.status?.backupId,
      time: new Date(startMsOf(last)).toISOString(),
      sizeBytes: last.status?.sizeBytes,
    },
    lastVerification: newest(backups.flatMap(verificationOf)),
    lastDrill,
    nextRunTime: schedules
      .flatMap(({ spec, status }) => (spec.suspend ? [] : (status?.nextRunTime ?? [])))
      .sort((a, b) => Date.parse(a) - Date.parse(b))[0],
    recentSizes,
  };
}

function brokenBy(restores: Restore[]): string[] {
  const writers = restores.filter(
    ({ status }) =>
      isFinished(status) && (status?.targetState === "PartlyWritten" || status?.targetState === "Restored"),
  );
  const last = newest(
    writers.map(({ metadata: { name }, status }) => ({ name, ...status, time: status?.completionTime ?? "" })),
  );
  if (last?.targetState !== "PartlyWritten") return [];
  return [
    `Restore ${last.name} left it partly written. Undo that or restore again, or delete the Restore once it is repaired.`,
  ];
}

/** A schedule's selection is the user's choice, but definitions alone protect no data. */
function narrowness(last: Backup): string[] {
  const { coverage, schedule } = rankOf(last);
  const limits = describeCoverage(coverage);
  return limits && !(schedule && holdsData(coverage))
    ? [`The best backup, ${last.metadata.name}, holds ${limits}.`]
    : [];
}

function placesOf({ spec, status }: Backup): string[] {
  const copies = status?.copies?.filter(({ phase, problem }) => phase === "Completed" && !problem) ?? [];
  const first = status && isImpaired(status) ? undefined : spec.storageRef?.name;
  return [first ?? [], copies.map(({ storage }) => storage)].flat();
}

function storageProblems({ metadata, status }: BackupStorage): string[] {
  const fault = [DECRYPTABLE, "Ready"].map((type) => conditionOf(status, type)).find((one) => one?.status === "False");
  return fault ? [`Storage ${metadata.name}: ${fault.message}`] : [];
}

function newest<Item extends { time: string }>(items: Item[]): Item | undefined {
  return items.sort((a, b) => Date.parse(b.time) - Date.parse(a.time))[0];
}

function verificationOf({ status }: Backup): { time: string; passed: boolean }[] {
  const verified = conditionOf(status, BACKUP_CONDITIONS.verified);
  if (!verified || verified.status === "Unknown") return [];
  return [{ time: status?.lastVerifiedTime ?? verified.lastTransitionTime, passed: verified.status === "True" }];
}

function troubleWith({ metadata: { name }, status = {} }: Backup): string[] {
  if (status.phase === "Failed") return [`Backup ${name} failed: ${conditionOf(status, "Ready")?.message ?? ""}`];
  return status.purpose !== "Safety" && isImpaired(status) ? [`Backup ${name} is damaged or lost in its storage.`] : [];
}

function shrinkage(sizes: number[]): string[] {
  const earlier = sizes.slice(0, -1).sort((a, b) => a - b);
  const [usual, last] = [earlier[Math.floor(earlier.length / 2)], sizes.at(-1)];
  if (usual === undefined || last === undefined || last >= usual * SHRUNK_BELOW) return [];
  return [`The last backup shrank to ${formatSize(last)}, from a usual ${formatSize(usual)}.`];
}

function scheduleProblems(schedules: BackupSchedule[], nowMs: number): string[] {
  if (schedules.length === 0) return ["No BackupSchedule backs it up."];
  if (schedules.every(({ spec }) => spec.suspend)) return ["Every schedule of it is suspended."];
  return schedules.flatMap(({ metadata: { name }, spec, status }) => {
    if (spec.suspend) return [];
    const failing = ["Ready", SCHEDULE_CONDITIONS.fresh].map((type) => conditionOf(status, type));
    const { message } = failing.find((condition) => condition?.status === "False") ?? {};
    if (message !== undefined) return [`Schedule ${name}: ${message}`];
    const due = status?.nextRunTime;
    if (due && nowMs - Date.parse(due) < OVERDUE_MS) return [];
    const state = due ? `was due ${ageOf(due, nowMs)} ago` : "has no next run";
    return [`Schedule ${name} ${state}. Check the operator with "lifeboat doctor".`];
  });
}
