import type { ByteStream } from "../base/bytes.ts";
import { KiB, parseSize } from "../base/size.ts";
import { sleep } from "../base/waiting.ts";

/** Time that went unused may be made up for this long, so that late timers do not lower the rate. */
const CREDIT_MS = 100;

/** Holds all the transfers of one store, together, to a bandwidth limit. */
export class Pacer {
  readonly #bytesPerMs: number;
  readonly #sliceBytes: number;
  #paidUntil = 0;

  constructor(limit: string) {
    this.#bytesPerMs = parseSize(limit) / 1000;
    this.#sliceBytes = Math.min(256 * KiB, Math.ceil(this.#bytesPerMs * CREDIT_MS));
  }

  /** The same bytes in slices, each when its time has come. */
  async *pace(chunk: Buffer, signal: AbortSignal): ByteStream {
    for (let start = 0; start < chunk.length; start += this.#sliceBytes) {
      const slice = chunk.subarray(start, start + this.#sliceBytes);
      const now = performance.now();
      this.#paidUntil = Math.max(this.#paidUntil, now - CREDIT_MS) + slice.length / this.#bytesPerMs;
      if (this.#paidUntil > now) await sleep(this.#paidUntil - now, signal);
      yield slice;
    }
  }
}
