import * as z from "zod";
import { Failure } from "../../base/failure.ts";
import { KiB } from "../../base/size.ts";

const MAX_LIST_BYTES = 16 * KiB;

/** What an attempt leaves for the process that has to tidy up after it. */
export const notesSchema = z.object({
  collection: z.enum(["backups", "restores"]),
  /** A backup's name on the server, or the start of the names of a restore's uploads. */
  name: z.string().regex(/^lifeboat-[a-z0-9-]+$/),
  pod: z.string().optional(),
  /** Caches that the attempt may have blocked. Never one that was blocked before. */
  blocked: z.array(z.string()),
  /** In place of a list that is too long: every block counts as the attempt's, except these. */
  blockedAllBut: z.array(z.string()).optional(),
  /** Set once a restore has been written and read back. */
  result: z.object({ verified: z.boolean(), warnings: z.array(z.string()) }).optional(),
});
export type Notes = z.output<typeof notesSchema>;

export function newNotes(collection: Notes["collection"], attemptId: string, pod: string | undefined): Notes {
  return { collection, name: `lifeboat-${attemptId}`, pod, blocked: [] };
}

/** Notes that the attempt is about to block `ours`, in a size that does not grow with their number. */
export function withBlocks(notes: Notes, ours: string[], blockedBefore: Set<string>): Notes {
  const fits = (names: string[]): boolean => Buffer.byteLength(JSON.stringify(names)) <= MAX_LIST_BYTES;
  if (fits(ours)) return { ...notes, blocked: ours };
  if (fits([...blockedBefore])) return { ...notes, blockedAllBut: [...blockedBefore] };
  throw new Failure(
    "Unsupported",
    `The server has ${blockedBefore.size} blocked caches, too many to tell from those that quiesce would block. ` +
      "Unblock them, select fewer caches, or remove quiesce.",
  );
}
