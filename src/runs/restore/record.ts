import * as z from "zod";
import { backupId, objectName } from "../../api/fields.ts";
import { type RestoreSpec, type RestoreStatus, restoreKind } from "../../api/restore.ts";
import { listNames } from "../../base/text.ts";
import {
  type Cause,
  type CommonEvent,
  cause,
  common,
  ended,
  type Failed,
  impossible,
  nextOfAny,
  verdict,
  verdictAgainst,
} from "../record.ts";
import type { Run } from "../run.ts";
import { type Changes, changesSchema, countOf, type Outcome, withOutcomes } from "./changes.ts";

const NOT_TOUCHED = "The target was not touched.";
export const DIED_WRITING: Cause = {
  reason: "Interrupted",
  message: "The process died while the restore was writing, so its outcome is unknown. It is not tried again.",
};

const storedChoice = z.object({
  /** The first, then the copies to fall back to. */
  storages: z.array(z.string()).min(1),
  key: z.object({ namespace: objectName, target: objectName, id: backupId }),
});
export type StoredChoice = z.output<typeof storedChoice>;

/** The backup, which is chosen once. */
export const choice = z.union([storedChoice, z.object({ engineBackupId: z.string() })]);
export type Choice = z.output<typeof choice>;

const plan = z.object({
  changes: changesSchema,
  location: z.string().optional(),
  engineBackupId: z.string().optional(),
  sizeBytes: z.int().optional(),
  rollbackCaveat: z.string().optional(),
});
type Plan = z.output<typeof plan>;

const { safetyBackup, targetState } = restoreKind.status.shape;
type SafetyBackup = z.output<typeof safetyBackup>;

const base = common.extend({
  /** Tells the same Restore, re-created, from another one of the same name. */
  specDigest: z.string().optional(),
  safetyBackup,
});

export const restoreRecord = z.discriminatedUnion("stage", [
  base.extend({ stage: z.literal("Pending") }),
  base.extend({ stage: z.literal("Preparing"), choice, starts: z.int(), plan: plan.optional() }),
  /** Saved before the first write. From then on the backup is never applied again. */
  base.extend({ stage: z.literal("Writing"), choice, starts: z.int(), plan }),
  base.extend({ stage: z.literal("RollingBack"), choice, plan, cause, rollbacks: z.int() }),
  base.extend({
    stage: z.literal("Ended"),
    choice: choice.optional(),
    plan: plan.optional(),
    verdict,
    targetState: targetState.unwrap(),
    verified: z.boolean().optional(),
    /** In place of the choice, where the record was lost. */
    backupId: backupId.optional(),
  }),
]);
export type RestoreRecord = z.output<typeof restoreRecord>;
export type RecordAt<Stage extends RestoreRecord["stage"]> = Extract<RestoreRecord, { stage: Stage }>;

export type RestoreEvent =
  | CommonEvent
  | Failed
  | { is: "began"; choice: Choice; time: string }
  | { is: "planned"; plan: Plan }
  | { is: "secured"; safetyBackup: SafetyBackup }
  /** A dry run, or a skip. */
  | { is: "refrained"; cause: Cause; time: string }
  | { is: "writing" }
  /** What permitted the write was gone at the last look, and nothing was written. */
  | { is: "withdrawn" }
  | { is: "progressed"; changes: Changes }
  /** The whole backup is in the database. */
  | { is: "applied" }
  | { is: "restored"; verified: boolean; time: string }
  | { is: "disturbed"; by: string; time: string }
  | { is: "broke"; cause: Cause }
  | { is: "rollbackBegan" }
  | { is: "recovered"; onFailure: RestoreSpec["onFailure"]; time: string };

export type RestoreRun = Run<RestoreRecord, RestoreEvent>;

/** Fails on an event that cannot happen at the record's stage. */
export function next(record: RestoreRecord, event: RestoreEvent): RestoreRecord {
  const at = <Stage extends RestoreRecord["stage"]>(...stages: Stage[]): RecordAt<Stage> => {
    if (!stages.includes(record.stage as Stage)) throw impossible(record, event);
    return record as RecordAt<Stage>;
  };
  switch (event.is) {
    case "began": {
      const before = at("Pending", "Preparing");
      const { choice, starts } = before.stage === "Preparing" ? before : { choice: event.choice, starts: 0 };
      // A plan or a safety backup from an earlier start may be stale.
      const anew = { plan: undefined, safetyBackup: undefined, attempts: 0, starts: starts + 1 };
      return { ...before, ...anew, stage: "Preparing", choice, startTime: before.startTime ?? event.time };
    }
    case "planned":
      return { ...at("Preparing"), plan: event.plan };
    case "secured":
      return { ...at("Preparing"), safetyBackup: event.safetyBackup };
    case "refrained": {
      const verdict = { ...event.cause, phase: "Completed", time: event.time } as const;
      return { ...ended(at("Pending", "Preparing"), verdict), targetState: "Untouched" };
    }
    case "writing": {
      const { plan, ...before } = at("Preparing");
      if (!plan) throw impossible(record, event);
      return { ...before, stage: "Writing", plan };
    }
    case "withdrawn":
      return { ...at("Writing"), stage: "Preparing" };
    case "progressed":
      return withChanges(at("Writing"), () => event.changes);
    case "applied":
      return record.stage === "Writing" ? filledIn(record, "Restored") : filledIn(at("Preparing"), "Restored");
    case "restored":
      return restored(at("Preparing", "Writing"), event);
    case "disturbed": {
      const message = `${event.by} The whole backup was written, but the target may differ from it.`;
      const verdict = verdictAgainst({ reason: "TargetDisturbed", message }, event.time);
      return { ...ended(at("Preparing", "Writing"), verdict), targetState: "PartlyWritten", verified: false };
    }
    case "broke":
      return { ...filledIn(at("Writing"), "Failed"), stage: "RollingBack", cause: event.cause, rollbacks: 0 };
    case "rollbackBegan":
      return { ...at("RollingBack"), rollbacks: at("RollingBack").rollbacks + 1 };
    case "recovered":
      return recovered(at("RollingBack"), event);
    case "failed":
      return failed(at("Pending", "Preparing", "Writing", "RollingBack"), event);
    case "recordLost": {
      const message = "The run's record was deleted while it was under way, so the target may be partly written.";
      const verdict = verdictAgainst({ reason: "Interrupted", message }, event.time);
      const { safetyBackup, backupId }: RestoreStatus = event.shown;
      return { ...ended(at("Pending"), verdict), targetState: "PartlyWritten", safetyBackup, backupId };
    }
    default:
      return nextOfAny(record, event);
  }
}

/** Which changes `onFailure` wants undone. None, if there is no safety backup to do it with. */
export function undoes(record: RestoreRecord, onFailure: RestoreSpec["onFailure"]): (outcome: Outcome) => boolean {
  if (onFailure === "Leave" || !record.safetyBackup) return () => false;
  return (outcome) => outcome !== "Untouched" && (onFailure === "Rollback" || outcome !== "Restored");
}

function restored(
  record: RecordAt<"Preparing" | "Writing">,
  { verified, time }: { verified: boolean; time: string },
): RestoreRecord {
  const name = "key" in record.choice ? record.choice.key.id : record.choice.engineBackupId;
  const [reason, proof] = verified
    ? ["Completed", "and read it back"]
    : ["Unverified", "but could not read it back to compare"];
  const verdict = { phase: "Completed", reason, message: `Restored ${name} ${proof}.`, time } as const;
  return { ...ended(record, verdict), targetState: "Restored", verified };
}

function recovered(
  before: RecordAt<"RollingBack">,
  { onFailure, time }: { onFailure: RestoreSpec["onFailure"]; time: string },
): RestoreRecord {
  const isUndone = undoes(before, onFailure);
  const record = withChanges(before, (changes) => withOutcomes(changes, (one) => (isUndone(one) ? "RolledBack" : one)));
  const { changes, rollbackCaveat } = record.plan;
  const touched = countOf(changes, (outcome) => outcome !== "Untouched");
  const undone = countOf(changes, (outcome) => outcome === "RolledBack");
  if (touched === 0) return endedWith(record, "Untouched", NOT_TOUCHED, time);
  if (undone < touched) {
    const names = changes.shown.filter(({ outcome }) => outcome === "RolledBack").map(({ name }) => name);
    const some = undone === names.length ? listNames(names, 5) : `${undone} parts`;
    return endedWith(
      record,
      "PartlyWritten",
      `The target is partly written${undone ? `: only ${some} went back` : ""}.`,
      time,
    );
  }
  const caveats = rollbackCaveat ? [rollbackCaveat] : [];
  const words = [`The target was rolled back to safety backup ${record.safetyBackup?.backupId}.`, ...caveats];
  return endedWith(nextOfAny(record, { is: "warned", warnings: caveats }), "RolledBack", words.join(" "), time);
}

/** After a write, the cause is why the run could not recover. */
function failed(record: Exclude<RestoreRecord, { stage: "Ended" }>, { cause, time }: Failed): RestoreRecord {
  if (record.stage === "Pending" || record.stage === "Preparing") {
    const verdict = verdictAgainst({ ...cause, message: `${cause.message} ${NOT_TOUCHED}` }, time);
    return { ...ended(record, verdict), targetState: "Untouched" };
  }
  if (record.stage === "Writing")
    return next(next(record, { is: "broke", cause: DIED_WRITING }), { is: "failed", cause, time });
  return endedWith(record, "PartlyWritten", `${cause.message.slice(0, 1200)} The target is partly written.`, time);
}

function endedWith(
  record: RecordAt<"RollingBack">,
  targetState: RecordAt<"Ended">["targetState"],
  words: string,
  time: string,
): RestoreRecord {
  // The words about the target must survive the cut that keeps a message short.
  const message = `${record.cause.message.slice(0, 1500)} ${words}`;
  return { ...ended(record, verdictAgainst({ ...record.cause, message }, time)), targetState };
}

function filledIn<Record extends RecordAt<"Preparing" | "Writing">>(record: Record, outcome: Outcome): Record {
  return withChanges(record, (changes) => withOutcomes(changes, (known) => known ?? outcome));
}

function withChanges<Record extends { plan?: Plan | undefined }>(
  record: Record,
  change: (changes: Changes) => Changes,
): Record {
  return { ...record, plan: record.plan && { ...record.plan, changes: change(record.plan.changes) } };
}
