import { KiB } from "../../base/size.ts";

/** A match reaches back at most this far, so nothing older is kept. */
const WINDOW_BYTES = 64 * KiB;
const PIECE_BYTES = 1024 * KiB;
const MIN_MATCH = 4;
/** Below this, a loop is quicker than a call into the runtime. */
const SHORT_COPY = 48;

const TOKEN = 0;
const LITERAL_LENGTH = 1;
const LITERALS = 2;
const OFFSET_LOW = 3;
const OFFSET_HIGH = 4;
const MATCH_LENGTH = 5;
const MATCH = 6;

/**
 * Decodes one LZ4 block as its bytes arrive. The libraries want a whole block and its output in memory, which for
 * GraphDB is 64 MB a run; this holds about 1 MiB.
 */
export class Lz4BlockDecoder {
  #unallocated: number;
  #output = Buffer.alloc(0);
  #written = 0;
  #handedOut = 0;
  #expecting = TOKEN;
  #literalsLeft = 0;
  #matchLeft = 0;
  #offset = 0;
  #isBroken = false;

  constructor(plainBytes: number) {
    this.#unallocated = plainBytes;
  }

  /** True when what was fed is a valid block of exactly the stated length. A block ends after literals. */
  get isComplete(): boolean {
    const isFull = this.#unallocated === 0 && this.#written === this.#output.length;
    return isFull && !this.#isBroken && this.#expecting === OFFSET_LOW;
  }

  *decode(input: Buffer): Generator<Buffer> {
    for (let at = 0; !this.#isBroken; ) {
      at = this.#run(input, at);
      if (this.#written > this.#handedOut) yield this.#output.subarray(this.#handedOut, this.#written);
      this.#handedOut = this.#written;
      if (at === input.length && this.#expecting !== MATCH) return;
      this.#makeRoom();
    }
  }

  #makeRoom(): void {
    this.#isBroken ||= this.#unallocated === 0;
    const history = this.#output.subarray(Math.max(0, this.#written - WINDOW_BYTES), this.#written);
    const room = Math.min(PIECE_BYTES, this.#unallocated);
    this.#unallocated -= room;
    this.#output = Buffer.allocUnsafe(history.length + room);
    this.#written = this.#handedOut = history.copy(this.#output);
  }

  /** Works until the input is used up or the output is full. Gives the position in the input. */
  #run(input: Buffer, start: number): number {
    const output = this.#output;
    let at = start;
    let written = this.#written;
    let expecting = this.#expecting;
    let literalsLeft = this.#literalsLeft;
    let matchLeft = this.#matchLeft;
    let offset = this.#offset;
    for (;;) {
      if (expecting === LITERALS) {
        const length = Math.min(literalsLeft, input.length - at, output.length - written);
        if (length > SHORT_COPY) input.copy(output, written, at, at + length);
        else for (let i = 0; i < length; i++) output[written + i] = input[at + i] as number;
        at += length;
        written += length;
        literalsLeft -= length;
        if (literalsLeft > 0) break;
        expecting = OFFSET_LOW;
      } else if (expecting === MATCH) {
        if (offset === 0 || offset > written) {
          this.#isBroken = true;
          break;
        }
        const length = Math.min(matchLeft, output.length - written);
        const from = written - offset;
        if (length <= SHORT_COPY) for (let i = 0; i < length; i++) output[written + i] = output[from + i] as number;
        else if (length <= offset) output.copyWithin(written, from, from + length);
        else output.fill(output.subarray(from, written), written, written + length);
        written += length;
        matchLeft -= length;
        if (matchLeft > 0) break;
        expecting = TOKEN;
      }

      if (at === input.length) break;
      const byte = input[at++] as number;
      if (expecting === TOKEN) {
        literalsLeft = byte >> 4;
        matchLeft = (byte & 15) + MIN_MATCH;
        expecting = literalsLeft === 15 ? LITERAL_LENGTH : LITERALS;
      } else if (expecting === OFFSET_LOW) {
        offset = byte;
        expecting = OFFSET_HIGH;
      } else if (expecting === OFFSET_HIGH) {
        offset |= byte << 8;
        expecting = matchLeft === 15 + MIN_MATCH ? MATCH_LENGTH : MATCH;
      } else if (expecting === LITERAL_LENGTH) {
        literalsLeft += byte;
        if (byte < 255) expecting = LITERALS;
      } else {
        matchLeft += byte;
        if (byte < 255) expecting = MATCH;
      }
    }
    this.#written = written;
    this.#expecting = expecting;
    this.#literalsLeft = literalsLeft;
    this.#matchLeft = matchLeft;
    this.#offset = offset;
    return at;
  }
}
