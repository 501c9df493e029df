import { hasReason } from "../base/failure.ts";
import type { RestoreResult, RestoreTask } from "./engine.ts";

const CUT_SHORT = "The data was written, but a timeout or a cancel came before it had been read back.";

/** The reading that follows a restore's last write. If it is stopped, the restore is unverified and has not failed. */
export class FinalReadBack {
  readonly #task: RestoreTask;
  #stop: AbortSignal | undefined;

  constructor(task: RestoreTask) {
    this.#task = task;
  }

  /** Several parts may be read in turn. They share one deadline. */
  async run(read: (signal: AbortSignal) => Promise<RestoreResult>): Promise<RestoreResult> {
    const { signal } = this.#task;
    this.#stop ??= this.#task.beginReadBack();
    try {
      return await read(AbortSignal.any([signal, this.#stop]));
    } catch (error) {
      signal.throwIfAborted();
      if (!this.#stop.aborted || hasReason(error, "ReadBackFailed")) throw error;
      return { verified: false, warnings: [CUT_SHORT] };
    }
  }
}
