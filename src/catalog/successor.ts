import type { Manifest } from "../archive/manifest.ts";
import type { Repository } from "../archive/repository.ts";
import { lacksPartsOf } from "./coverage.ts";
import { newestFirst } from "./dating.ts";
import { isForeign, readHistory, type Stored, storedOf } from "./history.ts";
import { displaces } from "./ranking.ts";

/** One successor serves a whole pass of retention, which would otherwise list the storage for each backup. */
const lastFound = new WeakMap<Repository, Stored>();

/** Whether a storage holds a newer backup that displaces this one. Another installation's never displaces ours. */
export async function hasSuccessor(
  repository: Repository,
  manifest: Manifest,
  { installation, isSound }: { installation: string; isSound(id: string): boolean },
  signal: AbortSignal,
): Promise<boolean> {
  const { namespace, target, id } = manifest;
  const succeeds = (newer: Stored, older: Stored): boolean =>
    newer.manifest.target === target &&
    newer.manifest.id !== id &&
    newestFirst(newer, older) < 0 &&
    (isSound(newer.manifest.id) || !isSound(id)) &&
    (isForeign(manifest, installation) || !isForeign(newer.manifest, installation)) &&
    displaces(newer, older) &&
    !lacksPartsOf(newer.manifest, manifest);

  const known = lastFound.get(repository);
  const atTheLatest = storedOf(manifest, Number.POSITIVE_INFINITY);
  if (known && succeeds(known, atTheLatest) && (await repository.readManifest(known.manifest, signal))) return true;

  const { backups } = await repository.list({ namespace, target }, signal);
  const older = storedOf(manifest, backups.find((one) => one.id === id)?.modified.getTime() ?? atTheLatest.writtenMs);
  for await (const one of readHistory(repository, backups, { signal })) {
    if ("failure" in one) continue;
    if (one.manifest.id === id) break;
    if (!succeeds(one, older)) continue;
    lastFound.set(repository, one);
    return true;
  }
  return false;
}
