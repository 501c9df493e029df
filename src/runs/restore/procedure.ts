import type { RestoreSpec } from "../../api/restore.ts";
import { Failure, hasReason } from "../../base/failure.ts";
import { plainSizeOf } from "../../catalog/status.ts";
import { tidy } from "../attempts.ts";
import { assertOptionsFit } from "../backup/order.ts";
import { PATIENCE_MS } from "../backup/take.ts";
import { finish, tidyForShutdown } from "../finish.ts";
import { checkHooks, runAfterHooks, runBeforeHooks } from "../hooks.ts";
import type { Procedure } from "../procedure.ts";
import { isOwing } from "../record.ts";
import { now } from "../run.ts";
import { summarize } from "./changes.ts";
import { digestOf } from "./digest.ts";
import { assertMayWrite, assertScratchIfAsked, assertUnmoved, Skip, skipIfFilled } from "./permit.ts";
import { isOfAnotherDatabase, type Prepared, prepareRestore, wishOf } from "./prepare.ts";
import { readRestoreRecord } from "./read.ts";
import { type Choice, DIED_WRITING, next, type RestoreEvent, type RestoreRecord, type RestoreRun } from "./record.ts";
import { recover, settle } from "./rollback.ts";
import { safetyStorageOf, takeSafetyBackup } from "./safety.ts";
import { chooseSource } from "./source.ts";
import { mustRemember, type RestoreName, reportOf } from "./status.ts";
import { conclude, write } from "./write.ts";
import { OUTLOOK, WriteGate } from "./write-gate.ts";

const MAX_STARTS = 5;

export function restoreProcedure(spec: RestoreSpec, who: RestoreName): Procedure<RestoreRecord, RestoreEvent> {
  const specDigest = digestOf(spec);
  const { from, safetyStorageRef } = spec;
  return {
    timeout: spec.timeout,
    read(saved) {
      const record = readRestoreRecord(saved);
      // Another Restore of this name that left no trace does not use the name up.
      const isVoid = (record.specDigest ?? specDigest) !== specDigest && !mustRemember(record) && !isOwing(record);
      return isVoid
        ? { ...readRestoreRecord(undefined), specDigest }
        : { ...record, specDigest: record.specDigest ?? specDigest };
    },
    next,
    reportOf: (record) => reportOf(record, who),
    wants: ({ safetyBackup }) => ({
      target: spec.targetRef.name,
      storages: [
        from.storageRef?.name,
        spec.safetyBackup ? safetyStorageRef?.name : undefined,
        safetyBackup?.storage,
      ].flatMap((name) => name ?? []),
      backup: from.backupRef?.name,
      staysWithPod: true,
    }),
    refusalOf(record) {
      if (record.specDigest === specDigest) return undefined;
      const words = `A different Restore called "${who.name}" has run before, and a name is used once.`;
      return new Failure("AlreadyApplied", `${words} Give this one a new name.`);
    },
    // A Job may have written without the operator having heard.
    mayHaveWritten: ({ targetState = "Untouched", jobName }) =>
      targetState !== "Untouched" || (jobName !== undefined && !spec.dryRun),
    mustRemember,
    carryOut: (run) => carryOut(run, spec),
  };
}

/** Enters the procedure where the record says that it stands. */
async function carryOut(run: RestoreRun, spec: RestoreSpec): Promise<void> {
  const isAt = (...stages: RestoreRecord["stage"][]): boolean => stages.includes(run.record.stage);
  if (isAt("Writing", "RollingBack")) await run.activity.step("Recovering");
  run.activity.outlook = OUTLOOK.write;
  using _explained = run.stop.whenStopped(() => {
    if (!isAt("Writing", "RollingBack")) return;
    const what = run.stop.failure?.reason === "Cancelled" ? "was cancelled" : "is past spec.timeout";
    run.activity.overdue(`The run ${what}.`);
  });
  if (isAt("Writing")) await findOut(run, spec);
  while (isAt("Pending", "Preparing")) {
    try {
      await restore(run, spec).catch((error) => noteFailure(run, spec, error));
    } catch (error) {
      if (isAt("Preparing")) await tidyForShutdown(run).catch(() => {});
      throw error;
    }
  }
  if (isAt("RollingBack")) await recover(run, spec);
  await finish(run);
}

async function restore(run: RestoreRun, spec: RestoreSpec): Promise<void> {
  const { journal, activity, signal } = run;
  const choice = await run.admit(() => checkAndChoose(run, spec));
  journal.apply({ is: "began", choice, time: now() });
  // Awaited, so that whoever takes over after a crash knows that this run holds the target.
  await activity.step("Verifying");
  await journal.commit();

  using gate = new WriteGate(run);
  const prepared = await run.persist(
    () => prepareRestore(run, choice, wishOf(run, spec, gate.signal)),
    PATIENCE_MS,
    signal,
  );
  notePlan(run, prepared);
  const safetyStorage = spec.safetyBackup && (await safetyStorageOf(run, spec, prepared.stored?.storage));
  if (spec.dryRun) return refrain(run, "DryRun", `Dry run: ${summaryOf(prepared)}. Nothing was written.`);

  if (safetyStorage) await takeSafetyBackup(run, safetyStorage, prepared);
  const permit = (): Promise<void> => assertMayWrite(run, spec, prepared.restore, signal);
  if (run.pins.target.hooks?.restore?.length) await run.persist(permit, PATIENCE_MS, signal);
  await runBeforeHooks(run, "restore");
  await write(run, spec, prepared.restore, gate);
}

async function checkAndChoose(run: RestoreRun, spec: RestoreSpec): Promise<Choice> {
  const { record, signal } = run;
  await runAfterHooks(run, "Failed");
  await tidy(run);
  if (record.stage === "Preparing") {
    if (record.starts >= MAX_STARTS) {
      throw new Failure("Interrupted", `The process died ${MAX_STARTS} times before writing. See the operator's log.`);
    }
    await assertUnmoved(run, signal);
  }
  await assertScratchIfAsked(run, spec, signal);
  const { engine, database } = await run.target(signal);
  assertOptionsFit(spec, engine);
  await database.probe(signal);
  await checkHooks(run, "restore");
  await skipIfFilled(run, spec, signal);
  if (spec.safetyBackup && spec.safetyStorageRef) await run.storage(spec.safetyStorageRef.name, signal);
  return record.stage === "Preparing" ? record.choice : chooseSource(run, spec);
}

function noteFailure(run: RestoreRun, spec: RestoreSpec, error: unknown): void {
  const { record, journal, signal } = run;
  if (error instanceof Skip) {
    if (spec.dryRun) refrain(run, "DryRun", `Dry run: it would be skipped, as ${error.message}.`);
    else refrain(run, "Skipped", `Skipped, for good: ${error.message}.`);
    return;
  }
  const isWorthAnotherPlan = record.stage === "Preparing" && record.starts < MAX_STARTS && !signal.aborted;
  if (isWorthAnotherPlan && hasReason(error, "PlanOutdated")) return;
  const cause = run.causeOf(error);
  journal.apply(record.stage === "Writing" ? { is: "broke", cause } : { is: "failed", cause, time: now() });
}

/** After a crash in mid-write: the outcome is unknown, unless the database confirms it. */
async function findOut(run: RestoreRun, spec: RestoreSpec): Promise<void> {
  const confirmed = await settle(run).catch(() => run.host.shutdown.throwIfAborted());
  if (confirmed) conclude(run, spec, confirmed, run.stop.failure);
  else run.journal.apply({ is: "broke", cause: DIED_WRITING });
}

function notePlan(run: RestoreRun, { restore, stored }: Prepared): void {
  const plan = {
    changes: summarize(restore.changes),
    rollbackCaveat: restore.rollbackCaveat && run.clean(restore.rollbackCaveat),
    location: stored?.location,
    engineBackupId: stored?.manifest.engine.backupId,
    sizeBytes: stored && plainSizeOf(stored.manifest),
  };
  run.journal.apply({ is: "planned", plan });
  run.warn(...restore.warnings);
  if (stored && isOfAnotherDatabase(run, stored.manifest)) {
    run.warn(
      `Backup ${stored.manifest.id} was taken while BackupTarget "${run.targetName}" led to another address or pod.`,
    );
  }
  if (stored?.manifest.possiblyInconsistent) run.warn("The database marked this backup as possibly inconsistent.");
}

function refrain({ journal }: RestoreRun, reason: string, message: string): void {
  journal.apply({ is: "refrained", cause: { reason, message }, time: now() });
}

function summaryOf({ restore }: Prepared): string {
  const byAction = Map.groupBy(restore.changes, ({ action }) => action.toLowerCase());
  const counts = [...byAction].map(
    ([action, changes]) => `${action} ${changes.length} ${changes.length === 1 ? "part" : "parts"}`,
  );
  return `the backup is whole, and would ${counts.join(", ") || "change nothing"}`;
}
