import type { RestoreSpec, RestoreStatus } from "../api/restore.ts";
import { Failure } from "../base/failure.ts";
import { formatSize } from "../base/size.ts";
import { plainSizeOf } from "../catalog/status.ts";
import type { PreparedRestore, RestoreResult } from "../engines/engine.ts";
import { assertOptionsFit } from "./backup-order.ts";
import { Journal } from "./checkpoint.ts";
import type { Report, RunContext, RunEnd } from "./context.ts";
import { finish, tidyForShutdown } from "./finish.ts";
import { checkHooks, runAfterHooks, runBeforeHooks } from "./hooks.ts";
import { type Plan, prepareRestore } from "./prepare-restore.ts";
import { digestOf } from "./restore-digest.ts";
import { type Choice, chooseSource } from "./restore-source.ts";
import { type RestoreSession, restoreCheckpoint, saveRestore, showChanges } from "./restore-state.ts";
import { changesToUndo, NOT_TOUCHED, recover, settle } from "./rollback.ts";
import { safetyStorageOf, takeSafetyBackup } from "./safety-backup.ts";
import { Session } from "./session.ts";
import { PATIENCE_MS } from "./take-backup.ts";
import { beginWork, endWork, jobFor, tidy } from "./work.ts";
import { WriteGate } from "./write-gate.ts";

const MAX_STARTS = 5;

type Verdict = Report<RestoreStatus>;

/** Carries a Restore to its final phase. Rejects only when the process must stop, or cannot save its checkpoint. */
export async function runRestore(
  spec: RestoreSpec,
  context: RunContext<RestoreStatus>,
): Promise<RunEnd<RestoreStatus>> {
  const journal = await Journal.load(context.checkpoints, restoreCheckpoint);
  const { state } = journal;
  const status: RestoreStatus = state.final?.status ?? { targetState: "Untouched", ...state.status };
  using session: RestoreSession = new Session(context, spec, journal, status);

  const specDigest = digestOf(spec);
  state.specDigest ??= specDigest;
  if (state.specDigest !== specDigest) return { report: nameTaken(context), hasLeftovers: false, mustRemember: true };
  try {
    const end = await finish(session, state.final ?? (await carryOn(session, spec)));
    return { ...end, mustRemember: end.report.status.targetState !== "Untouched" || end.report.reason === "Skipped" };
  } catch (error) {
    if (state.stage === "Preparing") await tidyForShutdown(session).catch(() => {});
    throw error;
  }
}

/** Enters the procedure where the checkpoint says that it stands. */
async function carryOn(session: RestoreSession, spec: RestoreSpec): Promise<Verdict> {
  const { journal, reporter, context } = session;
  const { stage, failure } = journal.state;
  if (stage === "Preparing") return restore(session, spec);

  await session.lock(context.shutdown);
  showChanges(session);
  await reporter.running("Recovering");
  if (failure) return recover(session, spec, failure);
  const confirmed = await settle(session).catch(() => context.shutdown.throwIfAborted());
  if (confirmed) return conclude(session, spec, confirmed);
  const message = "The process died while the restore was writing, so its outcome is unknown. It is not tried again.";
  return recover(session, spec, { reason: "Interrupted", message });
}

async function restore(session: RestoreSession, spec: RestoreSpec): Promise<Verdict> {
  const { journal, reporter } = session;
  using gate = new WriteGate(session.signal);
  try {
    const choice = await start(session, spec);
    if (typeof choice === "string") {
      return spec.dryRun
        ? reporter.final("Completed", "DryRun", `Dry run: it would be skipped, as ${choice}.`)
        : reporter.final("Completed", "Skipped", `Skipped, for good: ${choice}.`);
    }

    const wish = { options: spec, ignoreVersion: spec.ignoreVersion, undo: spec.undo, signal: gate.signal };
    const plan = await session.persist(() => prepareRestore(session, choice, wish), PATIENCE_MS, session.signal);
    recordPlan(session, plan);
    const safetyStorage = spec.safetyBackup && (await safetyStorageOf(session, spec, plan.stored?.storage));
    if (spec.dryRun)
      return reporter.final("Completed", "DryRun", `Dry run: ${summaryOf(session)}. Nothing was written.`);

    if (safetyStorage) await takeSafetyBackup(session, safetyStorage, plan);
    await runBeforeHooks(session, "restore");
    return await conclude(session, spec, await apply(session, spec, plan.prepared, gate));
  } catch (error) {
    if (journal.state.stage === "RollingBack") throw error;
    const { reason, message } = session.failureOf(error);
    if (journal.state.stage === "Writing") return recover(session, spec, { reason, message });
    const phase = reason === "Cancelled" ? "Cancelled" : "Failed";
    return reporter.final(phase, reason, `${message} ${NOT_TOUCHED}`);
  }
}

/** Waits for the target and the backup. Returns the backup, chosen once, or the words for why there is no need. */
async function start(session: RestoreSession, spec: RestoreSpec): Promise<Choice | string> {
  const { journal, reporter, signal } = session;
  // A safety backup from before a restart may be stale, so it is taken again.
  endWork(session);
  reporter.set({ safetyBackup: undefined });
  if (journal.state.starts >= MAX_STARTS) {
    throw new Failure("Interrupted", `The process died ${MAX_STARTS} times before writing. See the operator's log.`);
  }
  const choice = await session.admit(async () => {
    await runAfterHooks(session, "Failed");
    await tidy(session);
    const { engine, database } = await session.target(signal);
    assertOptionsFit(spec, engine);
    await database.probe(signal);
    await checkHooks(session, "restore");
    if (spec.onlyIfEmpty && !(await database.isEmpty(signal))) return "the target already has data";
    if (spec.safetyBackup && spec.safetyStorageRef) await session.storage(spec.safetyStorageRef.name, signal);
    const found = journal.state.choice ?? (await chooseSource(session, spec.from));
    if (found) return found;
    // A tag or a time that matches none of the target's backups is a mistake, and not a first install.
    const isFirstInstall = spec.onlyIfEmpty && !(await chooseSource(session, { ...spec.from, latest: {} }));
    if (isFirstInstall) return "the storage holds no backup to restore";
    throw new Failure(
      "BackupNotFound",
      `No backup of target "${spec.from.sourceTarget ?? session.targetName}" in storage ` +
        `"${spec.from.storageRef?.name}" matches from.latest. "lifeboat list" shows what there is.`,
    );
  });
  if (typeof choice === "string") return choice;

  reporter.set("key" in choice ? { backupId: choice.key.id } : choice);
  await reporter.running("Verifying");
  await saveRestore(session, { choice, starts: journal.state.starts + 1 });
  return choice;
}

function recordPlan(session: RestoreSession, { prepared, stored }: Plan): void {
  const { journal, reporter } = session;
  const sizeBytes = stored && plainSizeOf(stored.manifest);
  const changes = prepared.changes.map((change) => ({ ...change }));
  Object.assign(journal.state, { changes, sizeBytes, rollbackCaveat: prepared.rollbackCaveat });
  showChanges(session);
  reporter.warn(...prepared.warnings);
  if (!stored) return;
  const { location, manifest } = stored;
  reporter.set({ location, engineBackupId: manifest.engine.backupId, size: formatSize(sizeBytes ?? 0) });
  if (manifest.possiblyInconsistent) reporter.warn("The database marked this backup as possibly inconsistent.");
}

async function apply(
  session: RestoreSession,
  spec: RestoreSpec,
  prepared: PreparedRestore,
  gate: WriteGate,
): Promise<RestoreResult> {
  const { journal, reporter, context } = session;
  const changes = new Map(journal.state.changes.map((change) => [`${change.kind}/${change.name}`, change]));
  void reporter.step("Restoring");
  const work = await beginWork(session);
  let writing: Promise<void> | undefined;
  const beginWriting = async (): Promise<void> => {
    gate.open();
    reporter.set({ targetState: "PartlyWritten" });
    await saveRestore(session, { stage: "Writing" });
    await reporter.flush();
  };
  return prepared.apply({
    ...jobFor(session, work),
    signal: gate.signal,
    async beginWriting() {
      writing ??= beginWriting();
      await writing;
      await context.fence();
    },
    beginReadBack: () => session.stop,
    stopIfAsked: () => session.stop.throwIfAborted(),
    continueOnFailure: spec.onFailure === "RollbackFailed",
    finished({ kind, name }, outcome) {
      const change = changes.get(`${kind}/${name}`);
      if (change) change.outcome = outcome;
    },
  });
}

/** The whole backup is in the database. A cancel or timeout that came meanwhile still gets its rollback. */
async function conclude(session: RestoreSession, spec: RestoreSpec, result: RestoreResult): Promise<Verdict> {
  const { journal, reporter, stop } = session;
  if (journal.state.current) journal.state.current.succeeded = true;
  for (const change of journal.state.changes) change.outcome ??= "Restored";
  if (stop.aborted && journal.state.stage === "Writing" && changesToUndo(session, spec).length > 0) {
    const { reason, message } = session.failureOf(stop.reason);
    return recover(session, spec, { reason, message });
  }
  if (stop.aborted) reporter.warn("The cancel or timeout came after the first write, and the restore was finished.");
  showChanges(session);
  reporter.set({ targetState: "Restored", verified: result.verified });
  reporter.warn(...result.warnings);
  const { backupId, engineBackupId } = reporter.status;
  const proof = result.verified ? "and read it back" : "but could not read it back to compare";
  const message = `Restored ${backupId ?? engineBackupId} ${proof}.`;
  return reporter.final("Completed", result.verified ? "Completed" : "Unverified", message, journal.state.sizeBytes);
}

function summaryOf({ journal }: RestoreSession): string {
  const byAction = Map.groupBy(journal.state.changes, ({ action }) => action.toLowerCase());
  const counts = [...byAction].map(([action, changes]) => `${action} ${changes.length}`);
  return `the backup is whole, and would ${counts.join(", ") || "change nothing"}`;
}

function nameTaken({ name }: RunContext<RestoreStatus>): Verdict {
  return {
    status: { phase: "Failed", targetState: "Untouched", completionTime: new Date().toISOString() },
    reason: "AlreadyApplied",
    message: `A different Restore called "${name}" has run before, and a name is used once. Give this one a new name.`,
  };
}
