import type { RestoreSpec } from "../../api/restore.ts";
import { Failure, toFailure } from "../../base/failure.ts";
import { deadline } from "../../base/waiting.ts";
import type { PreparedRestore, RestoreResult } from "../../engines/engine.ts";
import { beginAttempt, markSucceeded, taskFor, tidy } from "../attempts.ts";
import { now } from "../run.ts";
import { countOf, select } from "./changes.ts";
import { prepareRestore, type Undo } from "./prepare.ts";
import { type RecordAt, type RestoreRun, undoes } from "./record.ts";
import { OUTLOOK, WriteGate } from "./write-gate.ts";

const MAX_ROLLBACKS = 3;
/** A half-written database is worth a long wait for it, or for the store, to come back. */
export const RECOVERY_PATIENCE_MS = 10 * 60_000;
const SETTLE_LIMIT_MS = 24 * 3_600_000;
const STUCK_READ_MS = 3_600_000;

/** Waits until the database has stopped working on the current attempt, and asks whether it was applied whole. */
export async function settle(run: RestoreRun): Promise<RestoreResult | undefined> {
  const notes = run.record.current?.notes;
  if (notes === undefined) return undefined;
  const tooLong = new Failure("TimedOut", "The database was still working on the restore after 24 hours.");
  using limit = deadline(run.host.shutdown, SETTLE_LIMIT_MS, tooLong);
  const { signal } = limit;
  void run.activity.step("Waiting for the database to be idle");
  const ask = async (): Promise<RestoreResult | undefined> =>
    (await run.targetAnywhere(signal)).database.settleRestore(notes, signal);
  return await run.persist(ask, RECOVERY_PATIENCE_MS, signal);
}

/** Applies `onFailure` after a restore that has written, and takes the record from RollingBack to Ended. */
export async function recover(run: RestoreRun, { onFailure }: RestoreSpec): Promise<void> {
  const { journal, activity } = run;
  const record = run.record as RecordAt<"RollingBack">;
  const isUndone = undoes(record, onFailure);
  const hasWork = countOf(record.plan.changes, isUndone) > 0;
  await journal.commit();
  activity.outlook = OUTLOOK.rollback;
  try {
    if (hasWork) await rollBack(run, ({ precedes = [] }) => select(precedes, record.plan.changes, isUndone));
    else await settle(run);
    journal.apply({ is: "recovered", onFailure, time: now() });
  } catch (error) {
    run.host.shutdown.throwIfAborted();
    const { reason, message } = toFailure(error);
    const what = hasWork ? "The rollback failed too" : "The database may still be working on it";
    journal.apply({ is: "failed", cause: { reason, message: run.clean(`${what}: ${message}`) }, time: now() });
  } finally {
    activity.part = "";
  }
}

/** Unlike the restore, putting the safety backup back may be repeated: it always leads to the same state. */
async function rollBack(run: RestoreRun, undo: Undo): Promise<void> {
  let failure = new Failure("Interrupted", "The process that was rolling back kept dying. See the operator's log.");
  run.activity.part = "Rollback";
  for (let mayPass = true; ; ) {
    await settle(run);
    await tidy(run);
    if (!mayPass || (run.record as RecordAt<"RollingBack">).rollbacks >= MAX_ROLLBACKS) throw failure;

    using gate = new WriteGate(run, { isOpen: true });
    const restore = await prepareRollback(run, undo, gate);
    run.journal.apply({ is: "rollbackBegan" });
    const task = taskFor(run, await beginAttempt(run));
    try {
      await restore.recheck?.(gate.signal);
      const { warnings, disturbance } = await restore.apply({
        ...task,
        signal: gate.signal,
        beginWriting: task.fence,
        beginReadBack: () => gate.briefSignal(),
        stopIfAsked: () => {},
        continueOnFailure: true,
        finished: () => {},
      });
      if (disturbance) throw new Failure("TargetDisturbed", disturbance);
      markSucceeded(run);
      run.warn(...warnings.map((warning) => `Rollback: ${warning}`));
      return;
    } catch (error) {
      failure = toFailure(error);
      mayPass = failure.isTemporary || failure.reason === "PlanOutdated";
    }
  }
}

async function prepareRollback(run: RestoreRun, undo: Undo, gate: WriteGate): Promise<PreparedRestore> {
  const { storage = "", backupId = "" } = run.record.safetyBackup ?? {};
  const choice = { storages: [storage], key: run.keyOf(backupId) };
  void run.activity.step("Verifying");
  using stuck = run.whenStuck(STUCK_READ_MS, new Failure("TimedOut", "Its checks stood still for an hour."));
  const signal = AbortSignal.any([gate.signal, stuck.signal]);
  const wish = { options: {}, ignoreVersion: true, undo, signal };
  return (await run.persist(() => prepareRestore(run, choice, wish), RECOVERY_PATIENCE_MS, run.host.shutdown)).restore;
}
