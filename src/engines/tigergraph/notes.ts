import * as z from "zod";
import { ABSOLUTE_PATH } from "../../api/engines/tigergraph.ts";
import { savedPod } from "../../shell/reach.ts";

const name = z.string().regex(/^[A-Za-z0-9][-\w.]*$/);
const path = z.string().regex(ABSOLUTE_PATH);
const run = z.object({ pod: savedPod, id: name, folder: z.string().regex(/^\/.*\/[-a-z0-9]+$/) });

const backupNotes = z.object({
  action: z.literal("backup"),
  run,
  backupPath: path,
  /** Unique to the attempt, so whatever the tool names after it is ours to remove. */
  tag: name,
  /** Of the largest node, for the disk check of a restore. */
  storeBytes: z.number(),
  warnings: z.array(z.string()),
  isKept: z.boolean(),
});
export type BackupNotes = z.output<typeof backupNotes>;

const restoreNotes = z.object({
  action: z.literal("restore"),
  run,
  /** Set when files were put on the nodes. */
  staged: z.object({ backupPath: path, name }).optional(),
  removeOldData: z.boolean(),
});
export type RestoreNotes = z.output<typeof restoreNotes>;

export function parseNotes(notes: unknown): BackupNotes | RestoreNotes | undefined {
  return z.discriminatedUnion("action", [backupNotes, restoreNotes]).safeParse(notes).data;
}
