import type { BackupSpec } from "../../api/backup.ts";
import type { RestoreSpec } from "../../api/restore.ts";
import { Failure } from "../../base/failure.ts";
import { badInput } from "../exit-codes.ts";
import { nearest } from "../input/nearest.ts";
import type { FileObject, FileObjects } from "../input/objects.ts";
import { isMapping } from "../input/validate.ts";
import type { Path } from "../input/yaml.ts";

export type PlannedRun =
  (FileObject<BackupSpec> & { kind: "Backup" }) | (FileObject<RestoreSpec> & { kind: "Restore" });

type Reference = [kind: string, name: string | undefined, path: Path];

/** An object that `kubectl get -o yaml` printed after an operator had taken it up, or a catalog entry. */
export function hasRun(object: FileObject): boolean {
  return (isMapping(object.status) && object.status.phase !== undefined) || isCatalogEntry(object);
}

function isCatalogEntry({ kind, spec }: FileObject): boolean {
  return kind === "Backup" && (spec as BackupSpec).backupId !== undefined;
}

/** The runs to carry out, in the order of the files. Fails, before any has begun, if one lacks something. */
export function planRuns(objects: FileObjects): PlannedRun[] {
  const all = objects.all().filter(({ kind }) => kind === "Backup" || kind === "Restore") as PlannedRun[];
  // What has run is history. Only a lone Backup is taken again, which can do no harm.
  const [first] = all;
  if (!first) throw badInput("The files hold no Backup and no Restore, so there is nothing to run. Add one.");
  const runs = all.length === 1 && first.kind === "Backup" ? all : all.filter((run) => !hasRun(run));
  if (runs.length === 0) {
    throw badInput(
      `${first.placeOf(["status"])}: ${first.kind} "${first.name}" has a status, so it has run in a cluster already. ` +
        "Remove the status from each run that is to be carried out here.",
    );
  }
  for (const run of runs) {
    assertNeedsNoOperator(run);
    for (const reference of referencesOf(run)) assertPresent(objects, run, reference);
    if (run.kind === "Restore") assertNotOwnBackup(run, runs);
  }
  // A Restore may name a Backup that is written after it; in a cluster it would wait for that.
  const isAwaited = (run: PlannedRun): boolean =>
    run.kind === "Backup" &&
    runs.some((other) => other.kind === "Restore" && other.spec.from.backupRef?.name === run.name);
  return [...runs.filter(isAwaited), ...runs.filter((run) => !isAwaited(run))];
}

/** The storages that a run writes to and that need hold nothing yet. */
export function destinationsOf({ kind, spec }: PlannedRun): string[] {
  const references = kind === "Backup" ? [spec.storageRef, ...(spec.copyTo ?? [])] : [spec.safetyStorageRef];
  return references.flatMap((reference) => reference?.name ?? []);
}

function assertNeedsNoOperator({ kind, spec, placeOf }: PlannedRun): void {
  const settings = {
    executor: spec.executor === "Job",
    job: spec.job !== undefined,
    backupId: kind === "Backup" && spec.backupId !== undefined,
    hold: kind === "Backup" && spec.hold,
  };
  const [field] = Object.entries(settings).find(([, isSet]) => isSet) ?? [];
  if (field)
    throw badInput(`${placeOf(["spec", field])}: spec.${field} needs the operator. Remove it to run this here.`);
}

function referencesOf({ kind, spec }: PlannedRun): Reference[] {
  const target: Reference = ["BackupTarget", spec.targetRef.name, ["targetRef"]];
  if (kind === "Restore") {
    return [
      target,
      ["BackupStorage", spec.from.storageRef?.name, ["from", "storageRef"]],
      ["BackupStorage", spec.safetyStorageRef?.name, ["safetyStorageRef"]],
    ];
  }
  const copies = (spec.copyTo ?? []).map(({ name }, index): Reference => ["BackupStorage", name, ["copyTo", index]]);
  return [target, ["BackupStorage", spec.storageRef?.name, ["storageRef"]], ...copies];
}

function assertPresent(objects: FileObjects, run: PlannedRun, [kind, name, path]: Reference): void {
  if (name === undefined || objects.find(kind, run.namespace, name)) return;
  const others = objects.all().filter((object) => object.kind === kind);
  const elsewhere = others.find((object) => object.name === name);
  const guess = nearest(
    name,
    others.map((object) => object.name),
  );
  const next = elsewhere
    ? `It is in namespace "${elsewhere.namespace}", and the ${run.kind} in "${run.namespace}". Give both the same.`
    : guess
      ? `Did you mean "${guess}"?`
      : "Add the file that holds it with -f.";
  throw new Failure("ResourceMissing", `${run.placeOf(["spec", ...path])}: there is no ${kind} "${name}". ${next}`);
}

/** With both files given, the damaged data would be backed up, and from then on be "the latest". */
function assertNotOwnBackup(restore: FileObject<RestoreSpec>, runs: PlannedRun[]): void {
  const target = restore.spec.targetRef.name;
  const isOwn = (run: PlannedRun): boolean =>
    run.kind === "Backup" && run.namespace === restore.namespace && run.spec.targetRef.name === target;
  const backup = runs.slice(0, runs.indexOf(restore as PlannedRun)).find(isOwn);
  if (!backup || !restore.spec.from.latest) return;
  throw badInput(
    `${restore.placeOf(["spec", "from", "latest"])}: the latest backup would be the one that ${backup.placeOf([])} ` +
      `takes of "${target}" a moment before. Leave out that Backup, or this Restore.`,
  );
}
