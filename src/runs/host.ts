import type { Phase, RunStatus } from "../api/run.ts";
import type { Tenant } from "../tenant/tenant.ts";

/** A run's whole state at one moment. The reason and the message explain the phase. */
export interface Report<Status = RunStatus> {
  status: Status & { phase: Phase };
  reason: string;
  message: string;
}

/** What the operator, a Job or the command line hands to a run. */
export interface Host {
  tenant: Tenant;
  name: string;
  /** The timeout counts from here. */
  createdAt: Date;
  /** The BackupSchedule that asked for this run. */
  schedule?: string | undefined;
  /** Called often, and never with a final phase. Never rejects, and is awaited only at a milestone. */
  report(report: Report): Promise<void>;
  /** Resolves only while this process may act: in the operator, while it holds the lease. */
  fence(): Promise<void>;
  /** The process is ending. The run rejects, and a later one goes on from the record. */
  shutdown: AbortSignal;
  /** A run that turns out to need a claim can be passed on to a Job. */
  canPassToJob?: boolean | undefined;
}
