import type { ChangeStatus, RestoreSpec } from "../../api/restore.ts";
import type { Failure } from "../../base/failure.ts";
import { retry } from "../../base/waiting.ts";
import type { PreparedRestore, RestoreResult } from "../../engines/engine.ts";
import { beginAttempt, markSucceeded, taskFor } from "../attempts.ts";
import { now } from "../run.ts";
import { countOf, summarize } from "./changes.ts";
import { assertMayWrite } from "./permit.ts";
import { type RestoreRun, undoes } from "./record.ts";
import { OUTLOOK, type WriteGate } from "./write-gate.ts";

const PERMIT_RETRIES = { attempts: 6, firstMs: 500, maxMs: 10_000 };

/** Has the engine apply the backup, and takes the record from Preparing through Writing. */
export async function write(
  run: RestoreRun,
  spec: RestoreSpec,
  restore: PreparedRestore,
  gate: WriteGate,
): Promise<void> {
  const { journal, stop } = run;
  const changes = new Map(
    restore.changes.map((one): [string, ChangeStatus] => [`${one.kind}/${one.name}`, { ...one }]),
  );
  const noteOutcomes = (): void => {
    if (run.record.stage === "Writing") journal.apply({ is: "progressed", changes: summarize([...changes.values()]) });
  };
  let entered: Promise<void> | undefined;
  let wasReadBackInTime = false;

  void run.activity.step("Restoring");
  const task = taskFor(run, await beginAttempt(run));
  let result: RestoreResult;
  try {
    result = await restore.apply({
      ...task,
      signal: gate.signal,
      saveNotes(notes) {
        noteOutcomes();
        return task.saveNotes(notes);
      },
      async beginWriting() {
        entered ??= enter(run, gate, (signal) => assertMayWrite(run, spec, restore, signal));
        await entered;
        await task.fence();
      },
      beginReadBack() {
        wasReadBackInTime = !stop.failure;
        run.activity.outlook = OUTLOOK.readBack;
        return gate.briefSignal();
      },
      stopIfAsked: () => stop.signal.throwIfAborted(),
      continueOnFailure: spec.onFailure === "RollbackFailed",
      finished({ kind, name }, outcome) {
        const change = changes.get(`${kind}/${name}`);
        if (change) change.outcome = outcome;
      },
    });
  } finally {
    noteOutcomes();
    // A refusal counts, whatever the engine made of it.
    await entered;
  }
  // A restore that cannot be read back in time is unverified, and is not rolled back for that.
  const isExcused = wasReadBackInTime && stop.failure?.reason === "TimedOut";
  conclude(run, spec, result, isExcused ? undefined : stop.failure);
}

/**
 * The permit is checked twice. Before the save, so that a crash does not lead to the rollback of a write that was never
 * allowed; and after it, as saving can take minutes.
 */
async function enter(run: RestoreRun, gate: WriteGate, permit: (signal: AbortSignal) => Promise<void>): Promise<void> {
  const check = (signal: AbortSignal): Promise<void> => retry(() => permit(signal), { ...PERMIT_RETRIES, signal });
  await check(gate.signal);
  gate.open();
  await run.journal.commit({ is: "writing" });
  await run.activity.flush();
  await run.host.fence();
  try {
    await check(gate.briefSignal());
  } catch (error) {
    await run.journal.commit({ is: "withdrawn" });
    throw error;
  }
}

/** The whole backup is in the database. A cancel or timeout that came meanwhile still gets its rollback. */
export function conclude(run: RestoreRun, spec: RestoreSpec, result: RestoreResult, stop: Failure | undefined): void {
  const { journal } = run;
  markSucceeded(run);
  journal.apply({ is: "applied" });
  const { record } = run;
  const canUndo = record.stage === "Writing" && countOf(record.plan.changes, undoes(record, spec.onFailure)) > 0;
  if (stop && canUndo && !result.disturbance) {
    journal.apply({ is: "broke", cause: { reason: stop.reason, message: run.clean(stop.message) } });
    return;
  }
  if (stop) run.warn("The cancel or timeout came after the first write, and the restore was finished.");
  run.warn(...result.warnings);
  journal.apply(
    result.disturbance
      ? { is: "disturbed", by: run.clean(result.disturbance), time: now() }
      : { is: "restored", verified: result.verified, time: now() },
  );
}
