import type { Phase } from "../api/run.ts";
import type { Tenant } from "../tenant/tenant.ts";

/** Durable memory of one run, which outlives its process. */
export interface CheckpointStore {
  load(): Promise<unknown>;
  save(checkpoint: unknown): Promise<void>;
}

/** A run's whole state at one moment. The reason and the message explain the phase. */
export interface Report<Status> {
  status: Status & { phase: Phase };
  reason: string;
  message: string;
}

export interface RunEnd<Status> {
  report: Report<Status>;
  /** Something could not be tidied yet. Calling the run again later tidies, and does nothing else. */
  hasLeftovers: boolean;
  /** Keep the checkpoint for good: it is what stops a restore from being applied again. */
  mustRemember: boolean;
}

/** What the operator, a Job or the command line hands to a run. */
export interface RunContext<Status> {
  tenant: Tenant;
  name: string;
  /** The timeout counts from here. */
  createdAt: Date;
  /** The BackupSchedule that asked for this run. */
  schedule?: string | undefined;
  checkpoints: CheckpointStore;
  /** Called often. Never rejects, and is awaited only when the phase changes. The final report is returned instead. */
  report(report: Report<Status>): Promise<void>;
  /** Resolves when this run alone may use the target. Calls `onWait` first if it has to queue. */
  lock(signal: AbortSignal, onWait: (message: string) => void): Promise<Disposable>;
  /** Resolves when a resource has changed, so that a waiting run looks again early. */
  resourcesChanged?(signal: AbortSignal): Promise<void>;
  /** Resolves only while this process may act: in the operator, while it holds the lease. */
  fence(): Promise<void>;
  /** The user's wish to stop. */
  cancel: AbortSignal;
  /** The process is ending. The run rejects, and a later one goes on from the checkpoint. */
  shutdown: AbortSignal;
}
