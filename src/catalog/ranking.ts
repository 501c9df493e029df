import type { Coverage } from "../api/backup.ts";
import { covers, holdsData, isWhole } from "./coverage.ts";

/** What ranking needs to know of a backup, whether from its manifest or its object. */
export interface Ranked {
  coverage: Coverage;
  schedule: string | undefined;
}

/** Whether a newer backup takes an older one's place: it holds as much, or their schedule was narrowed on purpose. */
export function displaces(newer: Ranked, older: Ranked): boolean {
  if (covers(newer.coverage, older.coverage)) return true;
  return newer.schedule !== undefined && newer.schedule === older.schedule && holdsData(newer.coverage);
}

/** Is shown good backups from the newest to the oldest. The latest is the widest of those that none displaces. */
export class Ranking<T extends Ranked> {
  /** One of each coverage and schedule, so this stays short. */
  readonly #seen = new Map<string, T>();
  #latest: T | undefined;
  #isSettled = false;

  get latest(): T | undefined {
    return this.#latest;
  }

  /** True once no older backup can change the answer. */
  get isSettled(): boolean {
    return this.#isSettled;
  }

  add(older: T): void {
    const isDisplaced = this.#seen.values().some((newer) => displaces(newer, older));
    if (!isDisplaced && (!this.#latest || outranks(older, this.#latest))) this.#latest = older;
    this.#seen.set(JSON.stringify([older.coverage, older.schedule]), older);
    this.#isSettled ||= isWhole(older.coverage);
  }
}

function outranks(older: Ranked, newer: Ranked): boolean {
  return covers(older.coverage, newer.coverage) || weightOf(older) > weightOf(newer);
}

/** Between two of which neither holds the other: data before definitions, then a schedule's choice before a one-off. */
function weightOf({ coverage, schedule }: Ranked): number {
  return holdsData(coverage) ? (schedule === undefined ? 1 : 2) : 0;
}
