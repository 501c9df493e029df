// What Backup objects say of a target's backups, for whoever does not read the storage.
import { type Backup, isGoodBackup } from "../api/backup.ts";
import { parseDuration } from "../base/duration.ts";
import { coverageOfOptions } from "./coverage.ts";
import { CLOCK_TOLERANCE_MS } from "./dating.ts";
import { type Ranked, Ranking } from "./ranking.ts";

export function rankOf({ spec, status }: Backup): Ranked {
  return { coverage: status?.coverage ?? coverageOfOptions(spec), schedule: status?.schedule };
}

export function startMsOf(backup: Backup): number {
  const { metadata, status } = backup;
  return Date.parse(correctionOf(backup) ?? status?.startTime ?? status?.completionTime ?? metadata.creationTimestamp);
}

/** Undefined until it has ended. */
export function endTimeOf(backup: Backup): string | undefined {
  return backup.status?.completionTime && (correctionOf(backup) ?? backup.status.completionTime);
}

/** The time that counts when the writer's clock was ahead: the store's, or failing that the API server's. */
function correctionOf({ metadata, spec, status }: Backup): string | undefined {
  if (status?.storedTime || spec.backupId !== undefined) return status?.storedTime;
  const waitedMs = Date.parse(status?.startTime ?? "") - Date.parse(metadata.creationTimestamp);
  if (!(waitedMs > CLOCK_TOLERANCE_MS)) return undefined;
  const timeoutMs = parseDuration(spec.timeout);
  return timeoutMs > 0 && waitedMs > timeoutMs + CLOCK_TOLERANCE_MS ? metadata.creationTimestamp : undefined;
}

export function byNewest(backups: Backup[]): Backup[] {
  const dated = backups.map((backup) => ({ backup, ms: startMsOf(backup) }));
  return dated.sort((a, b) => b.ms - a.ms).map(({ backup }) => backup);
}

/** The latest good one of a target's Backups. Where a Restore would ask which installation is meant, this one is. */
export function latestOf(backups: Backup[]): Backup | undefined {
  const good = byNewest(backups.filter(isGoodBackup));
  const latest = rank(good);
  if (!latest || isOurs(latest) || !good.slice(good.indexOf(latest)).some(isOurs)) return latest;
  return rank(good.filter(isOurs));
}

export function isOurs({ status }: Backup): boolean {
  return !status?.foreign;
}

function rank(newestFirst: Backup[]): Backup | undefined {
  const ranking = new Ranking<Ranked & { backup: Backup }>();
  for (const backup of newestFirst) {
    ranking.add({ ...rankOf(backup), backup });
    if (ranking.isSettled) break;
  }
  return ranking.latest?.backup;
}
