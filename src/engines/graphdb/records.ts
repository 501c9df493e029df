import * as z from "zod";

/** Saved before a recovery request: what the monitor route calls it, and the node that it went to. */
export const notesSchema = z.object({
  operation: z.enum(["CREATE_BACKUP", "CREATE_CLOUD_BACKUP", "RESTORE"]),
  node: z.string(),
});
export type Notes = z.output<typeof notesSchema>;

/** In the manifest. */
export const detailsSchema = z.object({
  /** Repositories whose count the archive and the server did not agree on, as happens under writes. */
  doubtfulCounts: z.array(z.string()).default([]),
});
export type Details = z.output<typeof detailsSchema>;
