import type { ChangeStatus, RestoreSpec, RestoreStatus } from "../api/restore.ts";
import { Failure, toFailure } from "../base/failure.ts";
import { listNames } from "../base/text.ts";
import { deadline } from "../base/waiting.ts";
import type { RestoreResult } from "../engines/engine.ts";
import type { Report } from "./context.ts";
import { prepareRestore } from "./prepare-restore.ts";
import { type RestoreSession, saveRestore, showChanges } from "./restore-state.ts";
import { beginWork, endWork, jobFor, keyOf, tidy } from "./work.ts";

export const NOT_TOUCHED = "The target was not touched.";
const MAX_ROLLBACKS = 3;
/** A half-written database is worth a long wait for it, or for the store, to come back. */
const RECOVERY_PATIENCE_MS = 10 * 60_000;
const SETTLE_LIMIT_MS = 24 * 3_600_000;

/** Waits until the database has stopped working on the current attempt, and asks whether it was applied whole. */
export async function settle(session: RestoreSession): Promise<RestoreResult | undefined> {
  const notes = session.journal.state.current?.notes;
  if (notes === undefined) return undefined;
  const tooLong = new Failure("TimedOut", "The database was still working on the restore after 24 hours.");
  using limit = deadline(session.context.shutdown, SETTLE_LIMIT_MS, tooLong);
  const { signal } = limit;
  void session.reporter.step("Waiting for the database to be idle");
  const ask = async (): Promise<RestoreResult | undefined> =>
    (await session.target(signal)).database.settleRestore(notes, signal);
  return await session.persist(ask, RECOVERY_PATIENCE_MS, signal);
}

/** The changes that `onFailure` wants undone; none if there is no safety backup to do it with. */
export function changesToUndo({ journal, reporter }: RestoreSession, spec: RestoreSpec): ChangeStatus[] {
  if (spec.onFailure === "Leave" || !reporter.status.safetyBackup) return [];
  return journal.state.changes.filter(
    ({ outcome }) => outcome !== "Untouched" && (spec.onFailure === "Rollback" || outcome !== "Restored"),
  );
}

/** Applies `onFailure` after a restore that has written, and says what the target holds afterwards. */
export async function recover(
  session: RestoreSession,
  spec: RestoreSpec,
  failure: { reason: string; message: string },
): Promise<Report<RestoreStatus>> {
  const { journal, reporter } = session;
  const undo = changesToUndo(session, spec);
  let aftermath = "";
  try {
    if (journal.state.stage === "Writing") {
      for (const change of journal.state.changes) change.outcome ??= "Failed";
      await saveRestore(session, {
        stage: "RollingBack",
        failure: { ...failure, message: reporter.clean(failure.message) },
      });
    }
    if (undo.length > 0) await rollBack(session, undo);
    else await settle(session);
    for (const change of undo) change.outcome = "RolledBack";
  } catch (error) {
    session.context.shutdown.throwIfAborted();
    const what = undo.length > 0 ? "The rollback failed too" : "The database may still be working on it";
    aftermath = `${what}: ${toFailure(error).message} `;
  }

  reporter.stage = "";
  showChanges(session);
  const targetState = aftermath ? "PartlyWritten" : stateAfter(journal.state.changes);
  reporter.set({ targetState });
  const verdict = { Untouched: () => NOT_TOUCHED, RolledBack: rolledBack, PartlyWritten: partlyWritten }[targetState](
    session,
  );
  const phase = failure.reason === "Cancelled" ? "Cancelled" : "Failed";
  // The verdict must survive the cut that keeps a message short.
  return reporter.final(
    phase,
    failure.reason,
    `${failure.message.slice(0, 1500)} ${aftermath.slice(0, 1200)}${verdict}`,
  );
}

function stateAfter(changes: ChangeStatus[]): "Untouched" | "RolledBack" | "PartlyWritten" {
  const touched = changes.filter(({ outcome }) => outcome !== "Untouched");
  if (touched.length === 0) return "Untouched";
  return touched.every(({ outcome }) => outcome === "RolledBack") ? "RolledBack" : "PartlyWritten";
}

/** Unlike the restore, putting the safety backup back may be repeated: it always leads to the same state. */
async function rollBack(session: RestoreSession, undo: ChangeStatus[]): Promise<void> {
  const { journal, reporter } = session;
  const { storage = "", backupId = "" } = reporter.status.safetyBackup ?? {};
  const choice = { storages: [storage], key: keyOf(session, backupId) };
  // Nothing cuts a rollback short, not even a shutdown.
  const { signal } = new AbortController();
  const changes = undo.map(({ outcome: _, ...change }) => change);
  let failure = new Failure("Interrupted", "The process that was rolling back kept dying. See the operator's log.");
  reporter.stage = "Rollback";

  for (;;) {
    await settle(session);
    endWork(session);
    await tidy(session);
    if (journal.state.rollbacks >= MAX_ROLLBACKS) throw failure;

    void reporter.step("Verifying");
    const wish = { options: {}, ignoreVersion: true, undo: changes, signal };
    const { prepared } = await session.persist(
      () => prepareRestore(session, choice, wish),
      RECOVERY_PATIENCE_MS,
      session.context.shutdown,
    );
    journal.state.rollbacks++;
    const work = await beginWork(session);
    try {
      const result = await prepared.apply({
        ...jobFor(session, work),
        signal,
        beginWriting: () => session.context.fence(),
        beginReadBack: () => signal,
        stopIfAsked: () => {},
        continueOnFailure: true,
        finished: () => {},
      });
      work.succeeded = true;
      reporter.warn(...result.warnings.map((warning) => `Rollback: ${warning}`));
      return;
    } catch (error) {
      failure = toFailure(error);
      if (!failure.isTemporary) journal.state.rollbacks = MAX_ROLLBACKS;
    }
  }
}

function rolledBack({ journal, reporter }: RestoreSession): string {
  const { rollbackCaveat } = journal.state;
  if (rollbackCaveat) reporter.warn(rollbackCaveat);
  const verdict = `The target was rolled back to safety backup ${reporter.status.safetyBackup?.backupId}.`;
  return rollbackCaveat ? `${verdict} ${rollbackCaveat}` : verdict;
}

function partlyWritten({ journal, reporter, context, tenant }: RestoreSession): string {
  const { safetyBackup } = reporter.status;
  const undone = journal.state.changes.filter(({ outcome }) => outcome === "RolledBack").map(({ name }) => name);
  const state = `The target is partly written${undone.length > 0 ? `: only ${listNames(undone, 5)} went back` : ""}.`;
  if (!safetyBackup) return `${state} There is no safety backup: restore a backup again, under a new name.`;
  const command = tenant.isLocal ? "" : `run "lifeboat restore --undo ${context.name} -n ${tenant.namespace}", or `;
  return (
    `${state} To go back, ${command}apply a Restore with undo: true and ` +
    `from: {storageRef: {name: ${safetyBackup.storage}}, backupId: ${safetyBackup.backupId}}.`
  );
}
