import { randomBytes } from "node:crypto";
import { Failure } from "../../base/failure.ts";
import { isWriting } from "../../runs/record.ts";
import { recordIfSound } from "../../runs/restore/read.ts";
import { mustRemember, reportOf } from "../../runs/restore/status.ts";
import type { RunState } from "../view/run.ts";
import { momentOf } from "../view/text.ts";
import { execute, type Stage } from "./execute.ts";
import type { PlannedRun } from "./plan.ts";
import type { LocalRun } from "./target-state.ts";

/** Under the target's lock: deals with what earlier runs left, then carries this one out unless it must not be. */
export async function carryOut(stage: Stage, run: PlannedRun, since: Date, isRepeatWanted: boolean): Promise<RunState> {
  const { terminal, state } = stage;
  for (const record of (await state.records()).filter(({ isOver }) => !isOver)) {
    if (diedWriting(record)) {
      if (run.kind !== "Restore" || run.name !== record.writtenName) return blockedBy(stage, record, run);
      terminal.note(`Restore ${record.name} was interrupted while it was writing. Recovering.`);
      return execute(stage, record, new AbortController().signal, new Date());
    }
    terminal.note(`Tidying up after ${record.kind} ${record.name}, begun ${momentOf(record.createdAt)}.`);
    const { status } = await execute(stage, record, AbortSignal.abort(), new Date());
    if (!record.isOver) terminal.warn(status.warnings?.at(-1) ?? "Tidying up is not finished.");
  }

  const record = newRecord(run, since);
  const earlier = (await state.records()).find(({ key }) => key === record.key);
  const remembered = recordIfSound(earlier?.checkpoint);
  if (remembered && mustRemember(remembered) && !isRepeatWanted) {
    const final = reportOf(remembered, record);
    if (run.kind === "Restore" && run.spec.onlyIfEmpty && final.status.phase === "Completed") {
      const message = `It ran ${momentOf(final.status.completionTime)}, so nothing was done now. ${final.message}`;
      return { kind: run.kind, name: record.name, status: final.status, reason: "Skipped", message };
    }
    throw new Failure(
      "AlreadyApplied",
      `Nothing was done: Restore ${record.name} already ran ${momentOf(final.status.completionTime)}, and a Restore ` +
        `is applied at most once. To restore once more, add --again or give it a new name.\nIt ended: ${final.message}`,
    );
  }
  // Its leftovers are still owed, so it makes way under another key.
  if (earlier && !earlier.isOver) await state.save({ ...earlier, key: `${earlier.key}-${suffix()}` });

  const verb = run.kind === "Backup" ? "Backing up" : "Restoring";
  terminal.note(`${verb} ${run.namespace}/${run.spec.targetRef.name}.`);
  const cancel = run.spec.cancel ? AbortSignal.abort() : terminal.signal;
  const result = await execute(stage, record, cancel, since);
  if (record.kind === "Backup" && result.status.phase === "Completed") {
    // For a later Restore's backupRef.
    await state.save({
      ...record,
      key: `last-${run.name}`,
      isOver: true,
      checkpoint: undefined,
      status: result.status,
    });
  }
  return result;
}

function newRecord(run: PlannedRun, since: Date): LocalRun {
  const name = run.isNameGenerated ? run.name + suffix() : run.name;
  const common = { name, writtenName: run.name, createdAt: since.toISOString(), isOver: false };
  if (run.kind === "Backup") return { ...common, kind: run.kind, spec: run.spec, key: `backup-${name}-${suffix()}` };
  // A dry run writes nothing, so it may share its name with a Restore that has.
  const key = run.spec.dryRun ? `preview-${name}-${suffix()}` : `restore-${name}`;
  return { ...common, kind: run.kind, spec: run.spec, key };
}

function diedWriting({ kind, checkpoint }: LocalRun): boolean {
  if (kind !== "Restore") return false;
  const record = recordIfSound(checkpoint);
  return !record || isWriting(record);
}

/** Days may have passed, and someone may have repaired the database: only its own file may roll a Restore back. */
function blockedBy({ state }: Stage, record: LocalRun, { kind, name }: PlannedRun): RunState {
  const message =
    `Restore ${record.name}, begun ${momentOf(record.createdAt)}, was interrupted while it was writing, so the target ` +
    `may be partly written. Run that Restore's files again to recover, or delete ${state.pathOf(record)} ` +
    "to keep the target as it is now.";
  return { kind, name, status: { phase: "Failed", targetState: "PartlyWritten" }, reason: "Interrupted", message };
}

function suffix(): string {
  return randomBytes(3).toString("hex");
}
