import type { Coverage } from "../api/backup.ts";
import { covers, holdsData } from "./coverage.ts";

/** What ranking needs to know of a backup, whether from its manifest or its object. */
export interface Ranked {
  coverage: Coverage;
  schedule: string | undefined;
}

/**
 * One step of the search for the latest backup, which goes from the newest to the oldest and ends at a whole one.
 * `best` gives way to an older backup that holds more, unless both are of one schedule: the schedule has then been
 * narrowed on purpose, and its newer backup takes the older one's rank.
 */
export function weigh<T extends Ranked>(best: T | undefined, older: T): T {
  if (!best) return older;
  if (covers(best.coverage, older.coverage)) return best;
  const isWider = covers(older.coverage, best.coverage);
  if (best.schedule !== undefined && best.schedule === older.schedule && holdsData(best.coverage)) {
    return isWider ? { ...best, coverage: older.coverage } : best;
  }
  return isWider || weightOf(older) > weightOf(best) ? older : best;
}

/** Between two of which neither holds the other: data before definitions, then a schedule's choice before a one-off. */
function weightOf({ coverage, schedule }: Ranked): number {
  return holdsData(coverage) ? (schedule === undefined ? 1 : 2) : 0;
}
