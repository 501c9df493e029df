import { Failure, hasReason, messageOf } from "../base/failure.ts";
import type { Procedure } from "./procedure.ts";
import type { CommonEvent, Failed, RunRecord } from "./record.ts";

/** Durable memory of one run, which outlives its process. */
export interface RecordStore {
  load(): Promise<unknown>;
  save(record: unknown): Promise<void>;
}

/** Trying again cannot help. */
export class UnreadableRecord extends Failure {}

/** Holds a run's record, which changes through events alone. */
export class Journal<Record extends RunRecord = RunRecord, Event = CommonEvent | Failed> {
  readonly procedure: Procedure<Record, Event>;
  readonly #store: RecordStore;
  #record: Record;
  #wasFound = false;
  #lastSave: Promise<void> = Promise.resolve();

  constructor(procedure: Procedure<Record, Event>, store: RecordStore) {
    this.procedure = procedure;
    this.#store = store;
    this.#record = procedure.read(undefined);
  }

  get record(): Record {
    return this.#record;
  }

  /** Whether a record was there when last loaded, or has been saved since. */
  get wasFound(): boolean {
    return this.#wasFound;
  }

  /** Drops what was not saved. */
  async load(): Promise<void> {
    await this.#lastSave;
    try {
      const saved = await this.#store.load();
      this.#record = this.procedure.read(saved);
      this.#wasFound = saved !== undefined;
    } catch (error) {
      throw hasReason(error, "Interrupted") ? new UnreadableRecord("Interrupted", messageOf(error)) : error;
    }
  }

  /** In memory: the next `commit` makes it durable. */
  apply(event: Event): void {
    this.#record = this.procedure.next(this.#record, event);
  }

  /** Saves in order. After one has failed all later ones fail too, so a run that cannot remember stops acting. */
  commit(event?: Event): Promise<void> {
    if (event) this.apply(event);
    const record = this.#record;
    this.#wasFound = true;
    this.#lastSave = this.#lastSave.then(() => this.#store.save(record));
    return this.#lastSave;
  }
}
