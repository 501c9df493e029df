import type { RetentionPolicy } from "../api/schedule.ts";
import { parseDuration } from "../base/duration.ts";

const HOUR_MS = 3_600_000;
const DAY_MS = 24 * HOUR_MS;

/** Each names the period that a wall-clock time lies in. */
const PERIODS = {
  keepHourly: (wall: Date): number => Math.floor(wall.getTime() / HOUR_MS),
  keepDaily: (wall: Date): number => Math.floor(wall.getTime() / DAY_MS),
  // Day 0 was a Thursday.
  keepWeekly: (wall: Date): number => Math.floor((wall.getTime() / DAY_MS + 3) / 7),
  keepMonthly: (wall: Date): number => wall.getUTCFullYear() * 12 + wall.getUTCMonth(),
  keepYearly: (wall: Date): number => wall.getUTCFullYear(),
};
const PERIOD_RULES = Object.keys(PERIODS) as (keyof typeof PERIODS)[];

export function hasRules(policy: RetentionPolicy): boolean {
  return Boolean(
    policy.keepLast || PERIOD_RULES.some((rule) => policy[rule]) || parseDuration(policy.keepWithin ?? "0"),
  );
}

/** The backups that any rule keeps, as `restic forget` chooses them. With no rule, all. The newest is always kept. */
export function retained<Backup extends { timeMs: number }>(
  backups: readonly Backup[],
  policy: RetentionPolicy,
  { timeZone, nowMs }: { timeZone: string; nowMs: number },
): Set<Backup> {
  if (!hasRules(policy)) return new Set(backups);
  const offsetAt = offsetsIn(timeZone);
  const newestFirst = backups.toSorted((a, b) => b.timeMs - a.timeMs);
  const kept = new Set(newestFirst.slice(0, policy.keepLast ?? 0));

  for (const rule of PERIOD_RULES) {
    let left = policy[rule] ?? 0;
    let lastPeriod: number | undefined;
    for (const backup of newestFirst) {
      if (left === 0) break;
      const period = PERIODS[rule](new Date(backup.timeMs + offsetAt(backup.timeMs)));
      if (period === lastPeriod) continue;
      kept.add(backup);
      lastPeriod = period;
      left--;
    }
  }

  const { keepWithin = "0" } = policy;
  if (parseDuration(keepWithin) > 0) {
    // A backup dated in the future, by a wrong clock, must not push the real ones out.
    const latestMs = newestFirst.find(({ timeMs }) => timeMs <= nowMs)?.timeMs;
    const limitMs = latestMs === undefined ? 0 : earlierBy(keepWithin, latestMs, offsetAt);
    for (const backup of newestFirst) if (backup.timeMs > limitMs) kept.add(backup);
  }
  return kept;
}

/** Days are days of the calendar, which have 23 or 25 hours when the clocks change. */
function earlierBy(duration: string, fromMs: number, offsetAt: (ms: number) => number): number {
  const daysMs = (duration.match(/\d+d/g) ?? []).reduce((sum, days) => sum + parseDuration(days), 0);
  if (daysMs >= fromMs) return 0;
  const wallMs = fromMs + offsetAt(fromMs) - daysMs;
  const sameTimeMs = daysMs === 0 ? fromMs : wallMs - offsetAt(wallMs - offsetAt(wallMs));
  return sameTimeMs - (parseDuration(duration) - daysMs);
}

/** Gives how far the zone's clocks are ahead of UTC at an instant. */
function offsetsIn(timeZone: string): (ms: number) => number {
  const format = new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" });
  return (ms) => {
    const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d+):(\d+)/.exec(format.format(ms)) ?? [];
    return (sign === "-" ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000;
  };
}
