import type { Manifest } from "../archive/manifest.ts";
import type { Listing, Repository } from "../archive/repository.ts";
import type { Failure } from "../base/failure.ts";
import { PARALLEL_REQUESTS } from "../storage/parallel.ts";
import { apparentSelection, coverageOfManifest, isImport, mayBeSelection } from "./coverage.ts";
import { type Dates, newestFirst, orderMsOf, readId } from "./dating.ts";
import type { Ranked } from "./ranking.ts";

export type Listed = Listing["backups"][number];
export type Stored = Dates & Ranked & { manifest: Manifest };
export type Unreadable = Dates & { failure: Failure };

/** An import is put there on purpose, for whoever uses the storage. */
export function isForeign({ origin }: Manifest, installation: string): boolean {
  return origin.installation !== installation && !isImport(origin);
}

export function storedOf(manifest: Manifest, writtenMs: number): Stored {
  const dates = { startMs: Date.parse(manifest.startTime), writtenMs };
  return { ...dates, manifest, coverage: coverageOfManifest(manifest), schedule: manifest.origin.schedule };
}

/** The latest dates that a backup can have, with no manifest read: an id carries its time to the second. */
export function boundsOf({ id, modified }: Listed): Dates {
  const { secondMs } = readId(id);
  return { startMs: secondMs === undefined ? modified.getTime() : secondMs + 999, writtenMs: modified.getTime() };
}

/**
 * The ordinary backups among those listed, newest first. Manifests are read as they are asked for, in growing
 * batches, so a search that ends early reads few. `isWanted` is asked just before a read, and spares it.
 */
export async function* readHistory(
  repository: Repository,
  listed: Listed[],
  { signal, isWanted = () => true }: { signal: AbortSignal; isWanted?: (one: Listed) => boolean },
): AsyncIterable<Stored | Unreadable> {
  const unread = listed.map((one) => ({ one, boundMs: orderMsOf(boundsOf(one)) }));
  unread.sort((a, b) => a.boundMs - b.boundMs);
  const read: (Stored | Unreadable)[] = [];
  for (let size = 1; unread.length > 0; size = Math.min(size * 2, PARALLEL_REQUESTS)) {
    const batch = new Map(unread.splice(-size).flatMap(({ one }) => (isWanted(one) ? [[one.id, one]] : [])));
    for await (const result of repository.readManifests([...batch.values()], signal)) {
      const one = batch.get(result.key.id) as Listed;
      if ("failure" in result) read.push({ ...boundsOf(one), failure: result.failure });
      else if (result.manifest.purpose === "ordinary") read.push(storedOf(result.manifest, one.modified.getTime()));
    }
    const nextMs = unread.at(-1)?.boundMs ?? Number.NEGATIVE_INFINITY;
    yield* read.sort(newestFirst).splice(0, read.filter((one) => orderMsOf(one) > nextMs).length);
  }
}

/** Corrects the coverage of each backup that only the one before it shows to be a selection. */
export async function* withSelections(history: AsyncIterable<Stored | Unreadable>): AsyncIterable<Stored | Unreadable> {
  let doubted: Stored | undefined;
  for await (const one of history) {
    const selection = doubted && "manifest" in one ? apparentSelection(doubted.manifest, one.manifest) : undefined;
    if (doubted) yield { ...doubted, coverage: selection ?? doubted.coverage };
    doubted = "manifest" in one && mayBeSelection(one.manifest) ? one : undefined;
    if (!doubted) yield one;
  }
  if (doubted) yield doubted;
}
