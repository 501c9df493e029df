/** How far two clocks may differ before one of them counts as wrong. */
export const CLOCK_TOLERANCE_MS = 5 * 60_000;

/** A backup's start by its writer's clock, and when the store wrote its manifest by its own. */
export interface Dates {
  startMs: number;
  writtenMs: number;
}

export function isMisdated({ startMs, writtenMs }: Dates): boolean {
  return startMs > writtenMs + CLOCK_TOLERANCE_MS;
}

/** The store's time is only an upper bound: a copy or an import is written long after it was taken. */
export function takenMsOf(dates: Dates): number {
  return isMisdated(dates) ? dates.writtenMs : dates.startMs;
}

/** No backup is ordered later than its writing. Stores keep whole seconds, so the writer's clock breaks ties. */
export function orderMsOf({ startMs, writtenMs }: Dates): number {
  return Math.min(startMs, writtenMs);
}

export function newestFirst(a: Dates, b: Dates): number {
  return orderMsOf(b) - orderMsOf(a) || Number(isMisdated(a)) - Number(isMisdated(b)) || b.startMs - a.startMs;
}

export function misdatedWarning(id: string, { startMs, writtenMs }: Dates): string {
  return (
    `Backup ${id} is dated ${new Date(startMs).toISOString()}, but the store wrote it at ` +
    `${new Date(writtenMs).toISOString()}, which counts instead. Check the clocks of its writer and of the store.`
  );
}

/** The last instant that a time may stand for, as Kubernetes and S3 drop the fraction of a second. */
export function endOfSecond(ms: number): number {
  return ms % 1000 === 0 ? ms + 999 : ms;
}

/** The tag and the time that an id carries, if Lifeboat made it. */
export function readId(id: string): { tag?: string | undefined; secondMs?: number } {
  const [, tag, stamp] = /^(.+)-(\d{14})-[0-9a-f]{6}$/.exec(id) ?? [];
  const secondMs = Date.parse(stamp?.replace(/(....)(..)(..)(..)(..)(..)/, "$1-$2-$3T$4:$5:$6Z") ?? "");
  return Number.isNaN(secondMs) ? {} : { tag, secondMs };
}
