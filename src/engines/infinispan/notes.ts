import * as z from "zod";

/** What an attempt leaves for the process that has to tidy up after it. */
export const notesSchema = z.object({
  collection: z.enum(["backups", "restores"]),
  /** A backup's name on the server, or the start of the names of a restore's uploads. */
  name: z.string().regex(/^lifeboat-[a-z0-9-]+$/),
  pod: z.string().optional(),
  /** Caches that the attempt may have blocked. Never one that was blocked before. */
  blocked: z.array(z.string()),
  /** Set once a restore has been written and read back. */
  result: z.object({ verified: z.boolean(), warnings: z.array(z.string()) }).optional(),
});
export type Notes = z.output<typeof notesSchema>;

export function newNotes(collection: Notes["collection"], attemptId: string, pod: string | undefined): Notes {
  return { collection, name: `lifeboat-${attemptId}`, pod, blocked: [] };
}
