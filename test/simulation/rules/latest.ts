// What `from.latest` may mean.
import { INSTALLATION } from "../operator-process.ts";
import { demand } from "./violation.ts";

/** The API server and the store keep whole seconds. */
export const TICK_MS = 1000;

export function isOwn({ manifest }) {
  return manifest.origin.installation === INSTALLATION;
}

/** Whether a newer backup holds all that an older one does, or all that their common schedule now asks for. */
export function displaces(newer, older) {
  const [{ caches, configurationOnly }, old] = [newer.snapshot.options, older.snapshot.options];
  if (configurationOnly && !old.configurationOnly) return false;
  const { schedule } = newer.manifest.origin;
  if (!caches || (schedule && schedule === older.manifest.origin.schedule)) return true;
  return old.caches?.every((cache) => caches.includes(cache)) ?? false;
}

/**
 * For each bucket that a Restore's storage has meant: the ordinary backups of its source that were there before it was
 * created, and still are.
 */
export function ordinaryBackupsFor(ledger, { object: { metadata, spec }, createdMs }) {
  const { storageRef, sourceNamespace = metadata.namespace, sourceTarget = spec.targetRef.name } = spec.from;
  const buckets = ledger
    .versionsSince(createdMs, "backupstorages", metadata.namespace)
    .filter((storage) => storage.metadata.name === storageRef.name)
    .map((storage) => ledger.world.bucketOf(storage.spec));
  const candidates = ledger.stored.filter(
    ({ folder, manifest, publishedMs, removedMs }) =>
      folder.startsWith(`${sourceNamespace}/${sourceTarget}/`) &&
      manifest.purpose === "ordinary" &&
      publishedMs < createdMs - TICK_MS &&
      !removedMs,
  );
  return [...new Set(buckets)].map((bucket) => candidates.filter((one) => one.bucket === bucket));
}

/**
 * Whether a late backup has the very dates that an earlier one could have: one that was copied here later, or one
 * whose writer's clock was ahead.
 */
function passesForEarlier({ manifest: { origin, startTime, completionTime }, publishedMs }, { metadata }) {
  const [requestMs, startMs, endMs] = [origin.requestTime ?? startTime, startTime, completionTime].map(Date.parse);
  const isBetween = (ms) => requestMs <= ms && ms < Date.parse(metadata.creationTimestamp) + TICK_MS;
  return (isBetween(startMs) && isBetween(endMs)) || isBetween(publishedMs);
}

export function checkLatest(ledger, run, id) {
  const places = ledger.stored.filter(({ manifest }) => manifest.id === id);
  const [{ manifest, snapshot }] = places;
  const took = `${run.label} took ${id}`;
  ledger.reached.add("latest restored");
  demand(manifest.purpose === "ordinary", "latest is never a safety backup", took);
  const lateMs = snapshot.takenMs - run.createdMs;
  const isInTime = lateMs <= TICK_MS || (ledger.clockMovedMs > 0 && passesForEarlier(places[0], run.object));
  demand(isInTime, "latest is never taken after the Restore was created", `${took}, ${lateMs} ms after`);

  const orderMs = Math.max(...places.map((one) => one.orderMs));
  const isBetter = (other) => {
    if (other.manifest.id === id || other.isDamaged) return false;
    if (!isOwn(places[0]) && isOwn(other)) return other.snapshot.isWhole || !snapshot.isWhole;
    if (isOwn(places[0]) !== isOwn(other)) return false;
    if (other.orderMs > orderMs + TICK_MS) return displaces(other, places[0]);
    return other.snapshot.isWhole && !displaces(places[0], other);
  };
  // Under a wrong clock, an earlier backup can pass for a later one. Then the user must be told of it.
  const isNamed = (other) => run.object.status.warnings?.some((text) => text.includes(other.manifest.id));
  const rivals = ordinaryBackupsFor(ledger, run).map((all) => all.filter(isBetter));
  const isRight = rivals.some((all) => all.length === 0 || (ledger.clockMovedMs > 0 && all.some(isNamed)));
  demand(isRight, "latest is our own newest whole backup", `${took}, not ${rivals[0]?.[0]?.label}`);
}
