import * as z from "zod";
import { backupId } from "../api/fields.ts";
import { hook } from "../api/hooks.ts";
import { Failure } from "../base/failure.ts";
import { savedPod } from "../shell/reach.ts";
import type { CheckpointStore } from "./context.ts";

/** One attempt that may have left something on the database or in a storage. */
const work = z.object({
  attemptId: z.string().regex(/^[a-z0-9-]+$/),
  notes: z.unknown().optional(),
  succeeded: z.boolean().default(false),
  /** In a backup attempt. The first storage is the main one; there is none when the backup stays local. */
  backup: z
    .object({
      id: backupId,
      startTime: z.string(),
      storages: z.array(z.string()),
      /** Copies that were out of reach from the start, so there is nothing to tidy in them. */
      untouched: z.array(z.string()).optional(),
    })
    .optional(),
});
export type Work = z.output<typeof work>;

/** A hook that has begun and whose after-command is owed. */
const openHook = z.object({ hook, pod: savedPod.optional(), id: z.string().regex(/^[a-z0-9-]+$/) });
export type OpenHook = z.output<typeof openHook>;

export const checkpointFields = {
  /** How often work was begun or taken up again. */
  attempts: z.int().default(0),
  current: work.optional(),
  leftovers: z.array(work).default(() => []),
  hooks: z.array(openHook).default(() => []),
};

export interface Checkpoint {
  attempts: number;
  current?: Work | undefined;
  leftovers: Work[];
  hooks: OpenHook[];
}

export function reportSchema<Status extends z.ZodType>(
  status: Status,
): z.ZodObject<{ status: Status; reason: z.ZodString; message: z.ZodString }> {
  return z.object({ status, reason: z.string(), message: z.string() });
}

/** A run's checkpoint in memory, and the way to make it durable. */
export class Journal<State extends Checkpoint = Checkpoint> {
  readonly state: State;
  readonly #store: CheckpointStore;
  #lastSave: Promise<void> = Promise.resolve();

  constructor(store: CheckpointStore, state: State) {
    this.#store = store;
    this.state = state;
  }

  static async load<State extends Checkpoint>(
    store: CheckpointStore,
    schema: z.ZodType<State>,
  ): Promise<Journal<State>> {
    const parsed = schema.safeParse((await store.load()) ?? {});
    if (parsed.success) return new Journal(store, parsed.data);
    throw new Failure(
      "Interrupted",
      "This run's record is damaged, so what it did is unknown. Check the target, then run again under a new name.",
    );
  }

  /** Saves in order. After one has failed all later ones fail too, so a run that cannot remember stops acting. */
  save(changes: Partial<State> = {}): Promise<void> {
    Object.assign(this.state, changes);
    const snapshot: unknown = JSON.parse(JSON.stringify(this.state));
    this.#lastSave = this.#lastSave.then(() => this.#store.save(snapshot));
    return this.#lastSave;
  }
}
