import * as z from "zod";
import { type ChangeStatus, changeStatus, type RestoreStatus, restoreKind } from "../api/restore.ts";
import { checkpointFields, reportSchema } from "./checkpoint.ts";
import { choiceSchema } from "./restore-source.ts";
import type { Session } from "./session.ts";

const MAX_CHANGES_IN_STATUS = 200;

export const restoreCheckpoint = z.object({
  ...checkpointFields,
  /** Tells the same Restore, re-created, from another one of the same name. */
  specDigest: z.string().optional(),
  /** Saved before the first write. From then on the backup is never applied again. */
  stage: z.enum(["Preparing", "Writing", "RollingBack"]).default("Preparing"),
  starts: z.int().default(0),
  rollbacks: z.int().default(0),
  choice: choiceSchema.optional(),
  changes: z.array(changeStatus).default(() => []),
  rollbackCaveat: z.string().optional(),
  sizeBytes: z.int().optional(),
  /** Why the restore is being rolled back. */
  failure: z.object({ reason: z.string(), message: z.string() }).optional(),
  status: restoreKind.status.default(() => ({})),
  final: reportSchema(restoreKind.status.required({ phase: true })).optional(),
});

type RestoreState = z.output<typeof restoreCheckpoint>;
export type RestoreSession = Session<RestoreState, RestoreStatus>;

/** Saves the checkpoint together with the status, which a later process carries on. */
export function saveRestore({ journal, reporter }: RestoreSession, changes: Partial<RestoreState> = {}): Promise<void> {
  return journal.save({ ...changes, status: { ...reporter.status, changes: undefined, progress: undefined } });
}

export function showChanges({ journal, reporter }: RestoreSession): void {
  const { changes } = journal.state;
  if (!journal.state.choice) return;
  const rank = ({ outcome }: ChangeStatus): number => (outcome === "Failed" ? 0 : outcome === "RolledBack" ? 1 : 2);
  const shown = changes.toSorted((a, b) => rank(a) - rank(b)).slice(0, MAX_CHANGES_IN_STATUS);
  reporter.set({ changes: shown.map((change) => ({ ...change })), changeCount: changes.length });
}

/** What a Restore's record says about it, whether or not the Restore still exists. */
export function statusOfRecord(saved: unknown): RestoreStatus | undefined {
  const { data } = restoreCheckpoint.safeParse(saved);
  return data?.final?.status ?? data?.status;
}
