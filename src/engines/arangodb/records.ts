import * as z from "zod";

const part = z.object({ kind: z.string(), name: z.string(), count: z.int().optional() });

const creation = z.object({
  /** Unique to the attempt: every hot backup that ends with it is ours. */
  label: z.string(),
  keep: z.boolean(),
  /** Set while a request may be at work: the time by which the server has answered it for sure. */
  settledBy: z.number().optional(),
  jobId: z.string().optional(),
});
export type Creation = z.output<typeof creation>;

/** Present from just before a transfer is scheduled. */
const transfer = z.object({ jobId: z.string().optional() });

const backupNotes = z.object({
  run: z.literal("backup"),
  /** Absent when the hot backup is adopted, and so not ours to delete. */
  creation: creation.optional(),
  id: z.string().optional(),
  isFlaggedInconsistent: z.boolean().optional(),
  contents: z.array(part).optional(),
  transfer: transfer.optional(),
});
export type BackupNotes = z.output<typeof backupNotes>;

const restoreRequest = z.object({
  isCluster: z.boolean(),
  sentAt: z.number(),
  uptimeBefore: z.number().optional(),
  jobId: z.string().optional(),
  /** For a single server, 200 only means that it will restart into the backup. For a cluster it means done. */
  wasAnswered: z.boolean().optional(),
  expected: z.array(part),
  /** Of the same parts before the restore. */
  digestBefore: z.string(),
});
export type SentRestore = z.output<typeof restoreRequest>;

const restoreNotes = z.object({
  run: z.literal("restore"),
  id: z.string(),
  /** Only a download of our own is ever deleted. */
  ownsCopy: z.boolean(),
  keep: z.boolean(),
  transfer: transfer.optional(),
  /** Present from just before the request until the server has refused it. */
  request: restoreRequest.optional(),
});
export type RestoreNotes = z.output<typeof restoreNotes>;

export const notesSchema = z.discriminatedUnion("run", [backupNotes, restoreNotes]);

/** In the manifest. */
export const detailsSchema = z.object({ isCluster: z.boolean(), dbServers: z.int(), isEncrypted: z.boolean() });
export type Details = z.output<typeof detailsSchema>;

/** An attempt's notes, saved with each change. */
export class Notebook<Notes extends object> {
  #notes: Notes;
  readonly #save: (notes: Notes) => Promise<void>;

  constructor(notes: Notes, save: (notes: Notes) => Promise<void>) {
    this.#notes = notes;
    this.#save = save;
  }

  get notes(): Notes {
    return this.#notes;
  }

  write(change: Partial<Notes>): Promise<void> {
    this.#notes = { ...this.#notes, ...change };
    return this.#save(this.#notes);
  }
}
