// Completed means restorable.
import { isSelected } from "../stand-ins/database.ts";
import { demand } from "./violation.ts";

const RESTORABLE = "Completed means restorable";

export function checkPublished(_ledger, { label, snapshot, run }) {
  demand(snapshot, RESTORABLE, `${label} has a manifest, but no whole archive`);
  demand(snapshot.run === run, RESTORABLE, `${label} holds another run's archive`);
}

export function checkBackupEnd(ledger, run) {
  const { spec, status, metadata } = run.object;
  if (spec.backupId) return ledger.reached.add("catalog entry made");
  ledger.reached.add(`${run.isUsers ? "backup" : "scheduled backup"} ${status.phase}`);
  if (status.phase !== "Completed") return;

  const copies = status.copies ?? [];
  demand(copies.length === (spec.copyTo?.length ?? 0), "A setting is honoured", `${run.label} ignored copyTo`);
  const places = [status, ...copies.filter(({ phase }) => phase === "Completed")];
  const [{ snapshot }] = places.map(({ location }) => {
    const backup = run.deed.published.find((one) => locationOf(one) === location);
    demand(backup?.manifest.id === status.backupId, RESTORABLE, `${run.label} stored nothing at ${location}`);
    return backup;
  });
  if (places.length > 1) ledger.reached.add("backup copied");

  const meant = databasesMeant(ledger, run);
  demand(meant.includes(snapshot.database), RESTORABLE, `${run.label} holds ${snapshot.database}, not ${meant}`);
  const options = spec.infinispan ?? {};
  const isAsAsked =
    snapshot.isWhole === (!options.caches && !options.configurationOnly) &&
    Object.keys(snapshot.parts).every((part) => isSelected(part, options));
  demand(isAsAsked, "A setting is honoured", `${metadata.name} holds ${Object.keys(snapshot.parts)}`);
}

/** As a status shows it, which leaves the endpoint out. */
export function locationOf({ bucket, folder }) {
  return `s3://${bucket.name.split("@")[0]}/${folder}`;
}

/** Every database to which the run's target has led since the run was created. */
export function databasesMeant(ledger, { object: { metadata, spec }, createdMs }) {
  return ledger
    .versionsSince(createdMs, "backuptargets", metadata.namespace)
    .filter((target) => target.metadata.name === spec.targetRef.name)
    .map((target) => ledger.world.databaseOf(target.spec.infinispan).name);
}
