import type { BackupKey, Manifest } from "../archive/manifest.ts";
import type { Repository } from "../archive/repository.ts";

/**
 * A target's newest ordinary backup that matches. Ids carry their time, so only the newest manifests are read.
 * A bad manifest among those fails the search: falling back to an older backup is the user's choice to make.
 */
export async function findLatest(
  repository: Repository,
  query: Omit<BackupKey, "id"> & { tag?: string | undefined; before?: string | undefined },
  signal: AbortSignal,
): Promise<Manifest | undefined> {
  const { namespace, target, tag } = query;
  const beforeMs = query.before === undefined ? Number.POSITIVE_INFINITY : Date.parse(query.before);
  const { backups } = await repository.list({ namespace, target }, signal);
  const candidates = backups
    .map((key) => ({ key, ...readId(key.id) }))
    .filter((one) => one.secondMs === undefined || (one.secondMs < beforeMs && (tag === undefined || one.tag === tag)))
    .map(({ key, secondMs }) => ({ key, latestMs: secondMs === undefined ? Number.MAX_SAFE_INTEGER : secondMs + 999 }))
    .sort((a, b) => b.latestMs - a.latestMs);

  let best: Manifest | undefined;
  for (const { key, latestMs } of candidates) {
    const bestMs = best ? Date.parse(best.startTime) : Number.NEGATIVE_INFINITY;
    if (latestMs < bestMs) break;
    const manifest = await repository.readManifest(key, signal);
    if (manifest?.purpose !== "ordinary" || (tag !== undefined && manifest.tag !== tag)) continue;
    const startMs = Date.parse(manifest.startTime);
    if (startMs < beforeMs && startMs > bestMs) best = manifest;
  }
  return best;
}

/** The tag and the time that an id carries, if Lifeboat made it. */
export function readId(id: string): { tag?: string | undefined; secondMs?: number } {
  const [, tag, stamp] = /^(.+)-(\d{14})-[0-9a-f]{6}$/.exec(id) ?? [];
  const secondMs = Date.parse(stamp?.replace(/(....)(..)(..)(..)(..)(..)/, "$1-$2-$3T$4:$5:$6Z") ?? "");
  return Number.isNaN(secondMs) ? {} : { tag, secondMs };
}
