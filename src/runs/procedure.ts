import type { RunStatus } from "../api/run.ts";
import type { Failure } from "../base/failure.ts";
import type { Report } from "./host.ts";
import type { Wanted } from "./pins.ts";
import type { CommonEvent, Failed, RunRecord } from "./record.ts";
import type { Run } from "./run.ts";

/** One Backup or Restore as executors see it. Only `carryOut` has any effect on the world. */
export interface Procedure<Record extends RunRecord = RunRecord, Event = CommonEvent | Failed> {
  timeout: string;
  /** Undefined gives the record of a run that has not begun. Fails with Interrupted if it cannot be read. */
  read(saved: unknown): Record;
  next(record: Record, event: Event): Record;
  reportOf(record: Record): Report;
  /** The resources whose meaning the run fixes when it begins. */
  wants(record: Record): Wanted;
  /** Why this run may not go on from the record, which is another's. */
  refusalOf?(record: Record): Failure | undefined;
  /** For a run that has no record: whether, by the status that it had reached, it must not begin anew. */
  mayHaveWritten?(shown: RunStatus): boolean;
  /** The record must stay for good, as it is what stops a restore from being applied again. */
  mustRemember(record: Record): boolean;
  /**
   * Under the target's lock, takes the record to Ended and tidies up. Rejects with a Deferral, when the process must
   * stop, or when the record cannot be saved.
   */
  carryOut(run: Run<Record, Event>): Promise<void>;
}
