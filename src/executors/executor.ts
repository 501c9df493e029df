import type { RunStatus } from "../api/run.ts";
import type { Failure } from "../base/failure.ts";
import type { Host, Report } from "../runs/host.ts";
import type { Journal, RecordStore } from "../runs/journal.ts";
import type { Pins } from "../runs/pins.ts";
import type { Cause } from "../runs/record.ts";
import type { Stop } from "../runs/stop.ts";

/** Where a run executes: in this process, or in a Job. */
export interface Executor {
  readonly isJob: boolean;
  /** Whether the run belongs here. `needsJob` says that it has met a claim elsewhere. */
  takes(pins: Pins, needsJob: boolean): boolean;
  /** Follows work that was begun earlier and goes on by itself. Undefined when there is none. */
  rejoin?(course: Course): Promise<Outcome | undefined>;
  /** Under the target's lock, carries the run on from its record. */
  execute(course: Course, pins: Pins): Promise<Outcome>;
}

/** In each case nothing is acting for the run any more, and the journal has its newest record. */
export type Outcome =
  | { is: "done" }
  /** At once, and in a Job. */
  | { is: "again" }
  /** `isCostly` when looking again takes a pod. */
  | { is: "waiting"; cause: Cause; isCostly?: boolean }
  | { is: "gaveUp"; cause: Cause };

/** A run on its way through the executors. */
export interface Course {
  assignment: Assignment;
  journal: Journal;
  stop: Stop;
  /** Tells the user what the run waits for. */
  wait(cause: Cause): Promise<void>;
  /** After a load that found no record: ends a run that may have written. */
  noteLoss(): Promise<void>;
}

/** What the operator, a Job's pod or the command line hands over to have a run seen through. */
export interface Assignment extends Host {
  records: RecordStore;
  turn: Turn;
  cancel: AbortSignal;
  /** In the operator: the run's status, as last reported. */
  shown?(): RunStatus | undefined;
  /** Goes into status with each report. Absent where the record is the user's own, and needs no vouching. */
  trusted?: Trusted;
  /** In a Job: the operator has pinned the names and holds the lock. */
  isAdmitted?: boolean;
  /** Resolves when a resource has changed, so that a waiting run looks again early. */
  resourcesChanged?(signal: AbortSignal): Promise<void>;
  /** For a run that is not to wait for as long as its timeout allows. `runOut` may also throw. */
  patience?: { msFor(cause: Cause): number; runOut(cause: Cause): Cause };
}

/** The part of status that only the operator writes. Records and mailboxes are ConfigMaps, which others may edit. */
export type Trusted = Pick<RunStatus, "jobName" | "jobFailures" | "pinned">;

export interface Lock {
  addresses: string[];
  isJob: boolean;
}

/** One run's hold on its database. */
export interface Turn {
  /** Resolves when this run alone may use the addresses: with true if it had to wait. */
  take(lock: Lock, signal: AbortSignal, onWait: (message: string) => void): Promise<boolean>;
  release(): void;
  /** Keeps others off a database that the run has begun on, even while it holds no slot. */
  reserve?(lock: Lock): void;
  unreserve?(): void;
}

export interface RunEnd {
  report: Report;
  /** Something could not be tidied yet. Seeing the run through again later tidies, and does nothing else. */
  hasLeftovers: boolean;
  /** The record must not be removed. */
  mustRemember: boolean;
}

export function outcomeOf(failure: Failure): Outcome {
  return { is: failure.isTemporary ? "waiting" : "gaveUp", cause: failure };
}
