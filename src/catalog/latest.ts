import type { Manifest } from "../archive/manifest.ts";
import type { Repository } from "../archive/repository.ts";
import { Failure } from "../base/failure.ts";
import { listNames } from "../base/text.ts";
import { describeCoverage, holdsData, isImport, isWhole } from "./coverage.ts";
import {
  CLOCK_TOLERANCE_MS,
  endOfSecond,
  isMisdated,
  misdatedWarning,
  newestFirst,
  orderMsOf,
  readId,
  takenMsOf,
} from "./dating.ts";
import {
  boundsOf,
  isForeign,
  type Listed,
  readHistory,
  type Stored,
  type Unreadable,
  withSelections,
} from "./history.ts";
import { Ranking } from "./ranking.ts";

/** Once a backup will do, the search for a wider one, or for one of our own, reads this many more of each tag. */
const LOOK_BACK = 200;

export interface LatestQuery {
  namespace: string;
  target: string;
  tag?: string | undefined;
  before?: string | undefined;
  /** Who asks. Without it, every installation's backups are alike. */
  installation?: string | undefined;
  /** When the Restore was created. Backups that were not yet stored then do not count. */
  createdAt?: Date | undefined;
  /** Backups that this installation asked for since then are as good as none, and no reason to fail. */
  mayBeFirstInstall?: boolean;
}

export interface Latest {
  manifest: Manifest;
  warnings: string[];
}

/**
 * What `latest` means in one storage. Undefined only when no ordinary backup matches the tag and the time.
 * A bad manifest that is newer than the answer fails the search: falling back is the user's choice to make.
 */
export async function findLatest(
  repository: Repository,
  query: LatestQuery,
  signal: AbortSignal,
): Promise<Latest | undefined> {
  const { backups } = await repository.list({ namespace: query.namespace, target: query.target }, signal);
  const listed = backups.filter((one) => mayMatch(one, query));
  const search = new Search(query);
  const history = readHistory(repository, listed, { signal, isWanted: (next) => search.wants(next) });
  for await (const one of withSelections(history)) {
    search.consider(one);
    if (search.isOver) break;
  }
  return search.conclude();
}

/** Is shown a target's backups from the newest to the oldest. */
class Search {
  readonly #query: LatestQuery;
  readonly #lookedBack = new Map<string | undefined, number>();
  readonly #ranking = new Ranking<Stored>();
  #isCutShort = false;
  #newest: Stored | undefined;
  /** Our newest backup that is older than the best, when the best is another installation's. */
  #ours: Stored | undefined;
  /** The newest of an installation that is neither ours nor the newest backup's. */
  #third: Stored | undefined;
  #tooLate: Stored | undefined;
  #misdated: Stored | undefined;
  #unreadable: Unreadable | undefined;

  constructor(query: LatestQuery) {
    this.#query = query;
  }

  get #best(): Stored | undefined {
    return this.#ranking.latest;
  }

  get isOver(): boolean {
    const best = this.#best;
    if (!best || !this.#ranking.isSettled) return false;
    return !this.#isForeign(best) || this.#ours !== undefined;
  }

  wants({ id }: Listed): boolean {
    const best = this.#best;
    if (!best || !(isWhole(best.coverage) || (best.schedule && holdsData(best.coverage)))) return true;
    const { tag } = readId(id);
    const count = (this.#lookedBack.get(tag) ?? 0) + 1;
    this.#lookedBack.set(tag, count);
    this.#isCutShort ||= count > LOOK_BACK;
    return count <= LOOK_BACK;
  }

  consider(one: Stored | Unreadable): void {
    if ("failure" in one) {
      if (!this.#best) throw one.failure;
      this.#unreadable ??= one;
    } else if (!matches(one, this.#query)) return;
    else if (!isTooLate(one, this.#query)) this.#weigh(one);
    else if (!this.#best && isImpossible(one, this.#query)) throw undatable(one);
    else this.#tooLate = one;
  }

  #weigh(one: Stored): void {
    this.#newest ??= one;
    if (this.#isForeign(one) && isForeign(one.manifest, this.#newest.manifest.origin.installation)) this.#third ??= one;
    if (isMisdated(one)) this.#misdated ??= one;
    this.#ranking.add(one);
    if (this.#best === one) this.#ours = undefined;
    else if (one.manifest.origin.installation === this.#query.installation && !isImport(one.manifest.origin)) {
      this.#ours ??= one;
    }
  }

  conclude(): Latest | undefined {
    const [best, late, unreadable] = [this.#best, this.#tooLate, this.#unreadable];
    if (!best) {
      // The oldest, so the others are later still.
      if (late && !isOfFirstInstall(late, this.#query))
        throw new Failure("BackupNotFound", `${lateWarning(late)} There is no earlier one that matches.`);
      return undefined;
    }
    if (unreadable && newestFirst(unreadable, best) < 0) throw unreadable.failure;
    if (this.#ours && this.#isForeign(best)) throw ambiguous(best.manifest, this.#ours.manifest);
    return { manifest: best.manifest, warnings: this.#warningsAbout(best).filter((text) => typeof text === "string") };
  }

  #warningsAbout(best: Stored): (string | false | undefined)[] {
    const { id, origin } = best.manifest;
    const newest = this.#newest ?? best;
    const limits = describeCoverage(best.coverage);
    return [
      limits && `Backup ${id} holds ${limits}.`,
      newest !== best &&
        `Backup ${newest.manifest.id} is newer, but holds ${describeCoverage(newest.coverage)}. To use it, name its id.`,
      this.#tooLate && lateWarning(this.#tooLate),
      this.#misdated && misdatedWarning(this.#misdated.manifest.id, this.#misdated),
      this.#unreadable && `An older backup could not be compared. ${this.#unreadable.failure.message}`,
      this.#third &&
        this.#isForeign(best) &&
        `Backup ${id} is from installation ${listNames([origin.installation])}, and ${this.#third.manifest.id} from ` +
          `${listNames([this.#third.manifest.origin.installation])}. If the older is the one to restore, name its id.`,
      this.#isCutShort &&
        this.#query.createdAt &&
        this.#isForeign(best) &&
        `Backup ${id} is from installation ${listNames([origin.installation])}, and none of the ${LOOK_BACK} ` +
          "before it is from this one. If both are in use, give each a prefix of its own.",
    ];
  }

  #isForeign({ manifest }: Stored): boolean {
    return isForeign(manifest, this.#query.installation ?? manifest.origin.installation);
  }
}

function mayMatch(one: Listed, { tag, before }: LatestQuery): boolean {
  const named = readId(one.id);
  if (named.secondMs === undefined) return true;
  if ((tag ?? named.tag) !== named.tag) return false;
  return before === undefined || named.secondMs < Date.parse(before) || isMisdated(boundsOf(one));
}

function matches(one: Stored, { tag = one.manifest.tag, before }: LatestQuery): boolean {
  return one.manifest.tag === tag && (before === undefined || takenMsOf(one) < Date.parse(before));
}

/**
 * Three clocks have a say. In our own installation, the one that dated the Restore also dated the Backup. Otherwise
 * the writer's and the store's must agree: the first may be ahead, and the second dates a copy by its copying.
 */
function isTooLate(one: Stored, { createdAt, installation }: LatestQuery): boolean {
  if (!createdAt) return false;
  const limitMs = endOfSecond(createdAt.getTime());
  const requestMs = one.manifest.origin.installation === installation ? requestMsOf(one, createdAt) : 0;
  // One that was under way may hold the very damage that the Restore is to undo.
  const endMs = Math.max(one.startMs, Date.parse(one.manifest.completionTime));
  // A clock that dates the backup before its request is behind the cluster's, and so has no say.
  const writerSays = requestMs > one.startMs ? Number.POSITIVE_INFINITY : endMs;
  const storeSays = requestMs > endOfSecond(one.writtenMs) ? endMs : endOfSecond(one.writtenMs);
  return requestMs > limitMs || Math.min(writerSays, storeSays) > limitMs;
}

/** Dates that no right clock gives: it was stored in the future, or began before it was asked for. */
function isImpossible(one: Stored, { createdAt }: LatestQuery): boolean {
  const requestMs = requestMsOf(one, createdAt);
  const datedMs = Math.max(orderMsOf(one), isMisdated(one) ? requestMs : 0);
  return datedMs > Date.now() + 1000 || requestMs > one.startMs + CLOCK_TOLERANCE_MS;
}

/** 0 when unknown, or when the clock that dated the request was ahead and was put right before the Restore. */
function requestMsOf(one: Stored, createdAt: Date | undefined): number {
  const ms = Date.parse(one.manifest.origin.requestTime ?? "") || 0;
  const isAhead = (time: number): boolean => time > Date.now() + CLOCK_TOLERANCE_MS;
  return isMisdated(one) && isAhead(ms) && !isAhead(createdAt?.getTime() ?? 0) ? 0 : ms;
}

function isOfFirstInstall(one: Stored, { mayBeFirstInstall, installation, createdAt }: LatestQuery): boolean {
  if (!mayBeFirstInstall || !createdAt || one.manifest.origin.installation !== installation) return false;
  return requestMsOf(one, createdAt) >= createdAt.getTime();
}

function undatable({ manifest }: Stored): Failure {
  return new Failure(
    "LatestAmbiguous",
    `Backup ${manifest.id} is dated after this Restore, but a clock is or was wrong, so it may be the latest. ` +
      "Check the cluster's clocks, or name a backup by its id.",
  );
}

function lateWarning({ manifest }: Stored): string {
  return `Backup ${manifest.id} was not yet stored when this Restore was created, so it is not its latest. To use it, name its id.`;
}

function ambiguous(theirs: Manifest, ours: Manifest): Failure {
  return new Failure(
    "LatestAmbiguous",
    `The newest backup of "${theirs.target}", ${theirs.id}, is from another installation, ` +
      `${listNames([theirs.origin.installation])}. This installation's newest is ${ours.id}. Name one of them by its id.`,
  );
}
