import type { Output } from "./process.ts";
import { MiB } from "./size.ts";

const PAUSE_ABOVE_BYTES = MiB;

/** Turns a process's pushed output into pulled output, and pauses the source while the reader is behind. */
export class OutputQueue implements AsyncIterable<Output> {
  readonly #source: { pause(): void; resume(): void };
  #waiting: Output[] = [];
  #waitingBytes = 0;
  #ending: { error?: unknown } | undefined;
  #wake: (() => void) | undefined;

  constructor(source: { pause(): void; resume(): void }) {
    this.#source = source;
  }

  push(output: Output): void {
    if (this.#ending) return;
    this.#waiting.push(output);
    this.#waitingBytes += output.bytes.length;
    if (this.#waitingBytes > PAUSE_ABOVE_BYTES) this.#source.pause();
    this.#wake?.();
  }

  /** The first ending counts. What is already queued is delivered before it. */
  end(ending: { error?: unknown } = {}): void {
    this.#ending ??= ending;
    this.#wake?.();
  }

  async *[Symbol.asyncIterator](): AsyncIterator<Output> {
    for (;;) {
      const batch = this.#waiting;
      if (batch.length > 0) {
        const isPaused = this.#waitingBytes > PAUSE_ABOVE_BYTES;
        this.#waiting = [];
        this.#waitingBytes = 0;
        if (isPaused) this.#source.resume();
        for (const output of batch) yield output;
      } else if (this.#ending) {
        if ("error" in this.#ending) throw this.#ending.error;
        return;
      } else {
        await new Promise<void>((resolve) => {
          this.#wake = resolve;
        });
      }
    }
  }
}
