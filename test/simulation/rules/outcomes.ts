// A Restore's final status is true, and Completed means that what its spec asked was done.
import { isSelected } from "../stand-ins/database.ts";
import { databasesMeant } from "./backups.ts";
import { checkLatest, ordinaryBackupsFor } from "./latest.ts";
import { demand } from "./violation.ts";

const TRUE = "A Restore's status is true";
const DONE = "Completed means done";

export function checkRestoreEnd(ledger, run, { reason }) {
  const { label, deed } = run;
  const { spec, status } = run.object;
  const { phase, targetState } = status;
  ledger.reached.add(`${run.isUsers ? "restore" : "drill"} ${reason === "Skipped" ? reason : targetState}`);
  // It speaks of a namesake's deed, which that one has answered for.
  if (
    reason === "AlreadyApplied" ||
    (deed === run.earlier?.deed && targetState === "Untouched" && phase !== "Completed")
  ) {
    return ledger.reached.add("restore refused as already applied");
  }
  if (deed === run.earlier?.deed) ledger.reached.add("restore re-created after writing");

  const says = `${label} says ${phase} and ${targetState}`;
  deed.isPartlyWritten = targetState === "PartlyWritten" && deed.writes.length > 0;
  if (targetState === "Untouched") demand(deed.writes.length === 0, TRUE, `${says}, but wrote`);
  if (targetState === "RolledBack") checkRolledBack(deed, says);
  if (targetState === "Restored") checkRestored(ledger, run, says);
  if (phase !== "Completed") return;
  if (reason === "Skipped") checkSkipped(ledger, run);
  else demand(targetState === (spec.dryRun ? "Untouched" : "Restored"), DONE, says);
}

function lastValues(writes) {
  return Object.assign({}, ...writes.map(({ values }) => values));
}

function checkRolledBack({ writes, safety }, says) {
  const left = lastValues(writes);
  for (const part of Object.keys(lastValues(writes.filter(({ isRollback }) => !isRollback)))) {
    demand(left[part] === (safety?.snapshot.parts[part] ?? null), TRUE, `${says}, but ${part} did not go back`);
  }
}

function checkRestored(ledger, run, says) {
  const { spec, status, metadata } = run.object;
  const { writes } = run.deed;
  // A namesake's outcome outlives it, whatever this one asks.
  if (run.deed === run.earlier?.deed && writes[0].atMs < run.createdMs) return;
  const source = ledger.stored.find(({ manifest }) => manifest.id === status.backupId);
  demand(source, DONE, `${says}, of a backup ${status.backupId} that never was`);
  const { manifest, snapshot } = source;
  const asked = spec.undo
    ? manifest.precedes.map(({ kind, name }) => `${kind}/${name}`)
    : Object.keys(snapshot.parts).filter((part) => isSelected(part, spec.infinispan ?? {}));
  const left = lastValues(writes);
  const wrong = asked.find((part) => left[part] !== (snapshot.parts[part] ?? null));
  demand(!wrong, DONE, `${says}, but ${wrong} is not as in ${manifest.id}`);
  demand(!status.verified || run.deed.wasReadBack, TRUE, `${says} and verified, but read nothing back`);
  if (!status.verified) ledger.reached.add("restore unverified");
  if (spec.undo) ledger.reached.add("restore undone");
  if (writes.length > 0) ledger.restoredMs.set(writes[0].database, ledger.nowMs);

  const { backupId, backupRef, latest } = spec.from;
  if (backupId) demand(manifest.id === backupId, DONE, `${says}, of ${manifest.id} and not ${backupId}`);
  if (latest) checkLatest(ledger, run, manifest.id);
  if (backupRef) {
    const named = ledger
      .versionsSince(run.createdMs, "backups", metadata.namespace)
      .some((one) => one.metadata.name === backupRef.name && one.status.backupId === manifest.id);
    demand(named, DONE, `${says}, of ${manifest.id}, which is not Backup "${backupRef.name}"`);
  }
}

function checkSkipped(ledger, run) {
  const rule = "A skip needs data in the target, or no backup at all";
  demand(run.object.spec.onlyIfEmpty, rule, `${run.label} has no onlyIfEmpty`);
  // Skipped for good.
  if (run.earlier?.wasSkipped) return Object.assign(run, { wasSkipped: true });
  run.wasSkipped = true;
  const hadData = databasesMeant(ledger, run).some((name) => {
    const { untilMs = Number.POSITIVE_INFINITY } = ledger.filled.get(ledger.world.databases.get(name));
    return untilMs >= run.createdMs;
  });
  const foundNone = run.object.spec.from.latest && ordinaryBackupsFor(ledger, run).some((all) => all.length === 0);
  demand(hadData || foundNone, rule, run.label);
}
