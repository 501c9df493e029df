// Only an explicit policy deletes data, and never what is still needed.
import { locationOf } from "./backups.ts";
import { displaces, isOwn, TICK_MS } from "./latest.ts";
import { demand } from "./violation.ts";

export function checkRemoval(ledger, backup, key) {
  const { label, manifest } = backup;
  demand(key.endsWith("/manifest.json"), "The manifest is written last and removed first", `${key} was changed`);
  const policy = POLICIES.find(([, permits]) => permits(ledger, backup));
  demand(policy, "Only an explicit policy deletes data", label);
  ledger.reached.add(`deleted by ${policy[0]}`);

  const hold = backup.bucket.objects.get(`${backup.folder}hold`);
  demand(!hold || hold.modifiedMs > ledger.knownUntilMs, "A held backup stays", label);
  checkOtherPlaces(ledger, backup);
  if (manifest.purpose === "safety") checkNoWayBack(ledger, backup);
  else checkNotNewest(ledger, backup);
}

const recent = (ledger, plural, { manifest }) => ledger.versionsSince(ledger.knownUntilMs, plural, manifest.namespace);

/** The other backups of the same target and purpose in the same bucket, past and present. */
function siblingsOf(ledger, { bucket, manifest }) {
  return ledger.stored.filter(
    (other) =>
      other.bucket === bucket &&
      other.manifest.id !== manifest.id &&
      other.folder.startsWith(`${manifest.namespace}/${manifest.target}/`) &&
      other.manifest.purpose === manifest.purpose,
  );
}

function newerThan(ledger, backup) {
  return siblingsOf(ledger, backup).filter(({ orderMs }) => orderMs >= backup.orderMs - TICK_MS);
}

const POLICIES = Object.entries({
  deletionPolicy: (ledger, backup) =>
    recent(ledger, "backups", backup).some(({ metadata, spec, status }) => {
      const isAsked = spec.deletionPolicy === "Delete" && metadata.deletionTimestamp;
      if (!isAsked || (ledger.ended.get(metadata.namespace) ?? Number.POSITIVE_INFINITY) < ledger.knownUntilMs)
        return false;
      // A catalog entry took no backup, so its status is all that says which it stands for.
      if (spec.backupId) return records({ status }, backup);
      return ledger.runs.get(metadata.uid).deed.published.includes(backup);
    }),

  retention: (ledger, backup) =>
    isOwn(backup) &&
    recent(ledger, "backupschedules", backup).some(
      ({ metadata, spec }) =>
        metadata.name === backup.manifest.origin.schedule &&
        !spec.suspend &&
        (backup.isDamaged || newerThan(ledger, backup).length >= spec.retention?.keepLast),
    ),

  keepSafetyBackups: (ledger, backup) =>
    backup.manifest.purpose === "safety" &&
    recent(ledger, "backupstorages", backup).some(
      ({ spec }) =>
        ledger.world.bucketOf(spec) === backup.bucket && newerThan(ledger, backup).length >= spec.keepSafetyBackups,
    ),
});

function checkOtherPlaces(ledger, { run, manifest, label }) {
  for (const other of run?.deed.published ?? []) {
    if (other.manifest.id !== manifest.id || other.removedMs) continue;
    const lock = isInSight(ledger, other) && other.bucket.lockOn(`${other.folder}manifest.json`);
    demand(!lock, "A backup goes from all its places or none", `${label} went, and ${other.label} is locked`);
  }
}

/** A place is beyond a deletion, and so does not stop it, once no storage leads there or no object speaks of it. */
function isInSight({ world }, backup) {
  const all = (plural) => world.api.list(plural, backup.manifest.namespace);
  const storage = all("backupstorages").find(
    ({ spec, metadata }) => world.bucketOf(spec) === backup.bucket && metadata.generation === 1,
  );
  const isScheduled = ({ spec: { template } }) =>
    [template.storageRef, ...(template.copyTo ?? [])].some(({ name }) => name === storage.metadata.name);
  return storage && (all("backups").some((one) => records(one, backup)) || all("backupschedules").some(isScheduled));
}

function records({ status }, backup) {
  return [status, ...(status.copies ?? [])].some(({ location }) => location === locationOf(backup));
}

function checkNotNewest(ledger, backup) {
  if (backup.isDamaged) return;
  const counts = (other) => !other.removedMs && (isOwn(other) || !isOwn(backup));
  const hasSuccessor = newerThan(ledger, backup).some((other) => counts(other) && displaces(other, backup));
  const isBesideWhole =
    !backup.snapshot.isWhole && siblingsOf(ledger, backup).some((other) => counts(other) && other.snapshot.isWhole);
  demand(hasSuccessor || isBesideWhole, "The newest good backup stays", backup.label);
}

function checkNoWayBack(ledger, backup) {
  const { deed, endedMs, label, object } = backup.run ?? {};
  if (deed?.safety !== backup) return;
  // Whoever deletes both the Restore and its record has let go.
  const { namespace, name, uid } = object.metadata;
  if (deed.isForgotten && ledger.world.api.get("restores", namespace, name)?.metadata.uid !== uid) return;
  const [{ database, atMs }] = deed.writes;
  const isNeeded = !endedMs || (deed.isPartlyWritten && !(ledger.restoredMs.get(database) > atMs));
  demand(!isNeeded, "The way back is kept", `${backup.label} of ${label}`);
}

/** Labels grant nothing: the operator prunes drills, and never a user's Restore. */
export function checkDeletedObject(ledger, { object, isUsers, label }) {
  const isByOperator = ledger.world.network.current?.verb === "DELETE";
  demand(!(isByOperator && isUsers && object.kind === "Restore"), "A label grants nothing", `${label} was pruned`);
}
