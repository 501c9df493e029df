import * as z from "zod";
import { backupId } from "../api/fields.ts";
import { hook } from "../api/hooks.ts";
import type { RunStatus } from "../api/run.ts";
import { Failure } from "../base/failure.ts";
import { savedPod } from "../shell/reach.ts";
import type { Report } from "./host.ts";

export const RECORD_VERSION = 2;
const MAX_WARNINGS = 20;

/** One try that may have left something on the database or in a storage. */
const attempt = z.object({
  attemptId: z.string().regex(/^[a-z0-9-]+$/),
  notes: z.unknown().optional(),
  succeeded: z.boolean().default(false),
  /** In a backup attempt. The first storage is the main one; there is none when the backup stays local. */
  backup: z
    .object({
      id: backupId,
      startTime: z.string(),
      storages: z.array(z.string()),
      /** Copies that were out of reach from the start, so there is nothing to tidy in them. */
      untouched: z.array(z.string()).optional(),
    })
    .optional(),
});
export type Attempt = z.output<typeof attempt>;

/** A hook that has begun and whose after-command is owed. */
const openHook = z.object({ hook, pod: savedPod.optional(), id: z.string().regex(/^[a-z0-9-]+$/) });
export type OpenHook = z.output<typeof openHook>;

export const cause = z.object({ reason: z.string().regex(/^[A-Z][A-Za-z]{0,63}$/), message: z.string() });
export type Cause = z.output<typeof cause>;

export const verdict = cause.extend({ phase: z.enum(["Completed", "Failed", "Cancelled"]), time: z.string() });
export type Verdict = z.output<typeof verdict>;

/** What a run has begun and must see to, whatever its stage. */
export const debts = {
  /** How often a backup was begun. */
  attempts: z.int().default(0),
  current: attempt.optional(),
  leftovers: z.array(attempt).default(() => []),
  hooks: z.array(openHook).default(() => []),
};

export const common = z.object({
  version: z.literal(RECORD_VERSION),
  /** Left unparsed, as a digest vouches for these very values. See pins.ts. */
  pins: z.unknown().optional(),
  startTime: z.string().optional(),
  ...debts,
  warnings: z.array(z.string()),
  /** What kept the last tidying up from finishing. */
  obstacle: z.string().optional(),
});
type Common = z.output<typeof common>;

/** What the records of Backups and Restores share. Both begin at the stage Pending, and end at Ended. */
export type RunRecord = Common & { stage: string; verdict?: Verdict };

export type CommonEvent =
  | { is: "pinned"; pins: unknown }
  | { is: "warned"; warnings: string[] }
  | { is: "attemptBegan"; attempt: Attempt }
  | { is: "attemptChanged"; change: Partial<Attempt> }
  | { is: "attemptEnded" }
  | { is: "tidied"; leftovers: Attempt[] }
  | { is: "leftUntidy"; obstacle: string }
  | { is: "hookOpened"; hook: OpenHook }
  | { is: "hookClosed"; id: string }
  | { is: "afterHookFailed"; cause: Cause }
  | { is: "recordLost"; shown: RunStatus; time: string };

/** Ends a run at any stage, with nothing more done about it. */
export type Failed = { is: "failed"; cause: Cause; time: string };

export const BLANK: Common = { version: RECORD_VERSION, attempts: 0, leftovers: [], hooks: [], warnings: [] };

export function nextOfAny<Record extends RunRecord>(record: Record, event: CommonEvent): Record {
  const { current, leftovers, hooks, verdict } = record;
  switch (event.is) {
    case "pinned":
      return { ...record, pins: event.pins };
    case "warned":
      return { ...record, warnings: [...new Set([...record.warnings, ...event.warnings])].slice(0, MAX_WARNINGS) };
    case "attemptBegan":
      if (current || verdict) throw impossible(record, event);
      return { ...record, current: event.attempt, attempts: record.attempts + (event.attempt.backup ? 1 : 0) };
    case "attemptChanged":
      if (!current) throw impossible(record, event);
      return { ...record, current: { ...current, ...event.change } };
    case "attemptEnded":
      return { ...record, current: undefined, leftovers: current ? [...leftovers, current] : leftovers };
    case "tidied":
      return shed({ ...record, leftovers: event.leftovers });
    case "leftUntidy":
      return shed({ ...record, obstacle: event.obstacle });
    case "recordLost":
      return record;
    case "hookOpened":
      return { ...record, hooks: [...hooks, event.hook] };
    case "hookClosed":
      return shed({ ...record, hooks: hooks.filter(({ id }) => id !== event.id) });
    case "afterHookFailed": {
      // A verdict that was shown beside an obstacle is final.
      if (verdict?.phase !== "Completed" || record.obstacle !== undefined) return record;
      const message = `${verdict.message} ${event.cause.message}`;
      return { ...record, verdict: { ...verdict, phase: "Failed", reason: event.cause.reason, message } };
    }
  }
}

export function ended<Record extends RunRecord>(
  record: Record,
  verdict: Verdict,
): Omit<Record, "stage"> & { stage: "Ended"; verdict: Verdict } {
  if (record.verdict) throw impossible(record, { is: "ended" });
  return shed({ ...nextOfAny(record, { is: "attemptEnded" }), stage: "Ended", verdict });
}

export function verdictAgainst({ reason, message }: Cause, time: string): Verdict {
  return { phase: reason === "Cancelled" ? "Cancelled" : "Failed", reason, message, time };
}

/** A Restore's record stays for good, and has no more use for copies of specs. */
function shed<Record extends RunRecord>(record: Record): Record {
  return isSettled(record) ? { ...record, pins: undefined, obstacle: undefined } : record;
}

export function impossible({ stage }: RunRecord, { is }: { is: string }): Error {
  return new Error(`A run at the stage ${stage} cannot take the event "${is}".`);
}

export function isWriting({ stage }: RunRecord): boolean {
  return stage === "Writing" || stage === "RollingBack";
}

/** There is something to tidy, to end or to roll back, which neither a cancel nor the timeout excuses. */
export function isOwing(record: RunRecord): boolean {
  return isWriting(record) || record.current !== undefined || record.leftovers.length + record.hooks.length > 0;
}

export function isSettled(record: RunRecord): boolean {
  return record.verdict !== undefined && !isOwing(record);
}

/** The part of a status that does not depend on the kind of run. */
export function reportOfAny(record: RunRecord, sizeBytes: number | undefined): Report<RunStatus> {
  const { verdict, startTime, obstacle = "The run was interrupted." } = record;
  const untidy = verdict && isOwing(record) ? [`Tidying up after this run is not finished: ${obstacle}`] : [];
  const all = [...record.warnings, ...untidy];
  const warnings = all.length > 0 ? all : undefined;
  if (!verdict) {
    const phase = record.stage === "Pending" ? "Pending" : "Running";
    return { status: { phase, startTime, warnings }, reason: phase, message: "" };
  }
  const { phase, reason, message, time: completionTime } = verdict;
  const progress =
    sizeBytes === undefined
      ? undefined
      : { bytesDone: sizeBytes, bytesTotal: sizeBytes, percent: 100, summary: "100%" };
  return { status: { phase, startTime, completionTime, progress, warnings }, reason, message };
}

/** Reads a record of this release, or through `released` one of version 0.1.0, which had no `version`. */
export function readRecord<Record>(saved: unknown, own: z.ZodType<Record>, released: z.ZodType<Record>): Record {
  const version = (saved as { version?: unknown } | null)?.version;
  const { data } = (version === undefined ? released : own).safeParse(saved);
  if (data) return data;
  const state = typeof version === "number" && version > RECORD_VERSION ? "from a newer Lifeboat" : "damaged";
  throw new Failure(
    "Interrupted",
    `This run's record is ${state}, so what it did is unknown. Check the target, then run again under a new name.`,
  );
}
