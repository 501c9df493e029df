import { KiB } from "../base/size.ts";

const SMALL_BYTES = 64 * KiB;

/** A reusable buffer that gathers chunks. It takes its full size only once the data proves not to be small. */
export class Block {
  readonly #capacity: number;
  #buffer = Buffer.alloc(0);
  #length = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /** Valid until the block is cleared. */
  get bytes(): Buffer {
    return this.#buffer.subarray(0, this.#length);
  }

  get length(): number {
    return this.#length;
  }

  get isFull(): boolean {
    return this.#length === this.#capacity;
  }

  /** Copies as much as fits, and returns the rest. */
  fill(chunk: Buffer): Buffer {
    const needed = Math.min(this.#capacity, this.#length + chunk.length);
    if (needed > this.#buffer.length) {
      const larger = Buffer.allocUnsafeSlow(
        needed > SMALL_BYTES ? this.#capacity : Math.min(SMALL_BYTES, this.#capacity),
      );
      this.bytes.copy(larger);
      this.#buffer = larger;
    }
    const copied = chunk.copy(this.#buffer, this.#length);
    this.#length += copied;
    return chunk.subarray(copied);
  }

  clear(): this {
    this.#length = 0;
    return this;
  }
}
