const PRIME_1 = 0x9e3779b1 | 0;
const PRIME_2 = 0x85ebca77 | 0;
const PRIME_3 = 0xc2b2ae3d | 0;
const PRIME_4 = 0x27d4eb2f;
const PRIME_5 = 0x165667b1;
const STRIPE_BYTES = 16;

function rotate(value: number, bits: number): number {
  return (value << bits) | (value >>> (32 - bits));
}

function mix(lane: number, word: number): number {
  return Math.imul(rotate((lane + Math.imul(word, PRIME_2)) | 0, 13), PRIME_1);
}

/** The 32-bit xxHash, fed piece by piece. */
export class XxHash32 {
  readonly #seed: number;
  #lanes: [number, number, number, number];
  #rest: Buffer = Buffer.alloc(0);
  #length = 0;

  constructor(seed: number) {
    this.#seed = seed;
    this.#lanes = [(seed + PRIME_1 + PRIME_2) | 0, (seed + PRIME_2) | 0, seed | 0, (seed - PRIME_1) | 0];
  }

  update(bytes: Buffer): void {
    this.#length += bytes.length;
    const filling = (STRIPE_BYTES - this.#rest.length) % STRIPE_BYTES;
    this.#consume(Buffer.concat([this.#rest, bytes.subarray(0, filling)]));
    if (bytes.length > filling) this.#consume(bytes.subarray(filling));
  }

  #consume(bytes: Buffer): void {
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const end = bytes.length - (bytes.length % STRIPE_BYTES);
    // `| 0` keeps the lanes in integer registers.
    let a = this.#lanes[0] | 0;
    let b = this.#lanes[1] | 0;
    let c = this.#lanes[2] | 0;
    let d = this.#lanes[3] | 0;
    for (let at = 0; at < end; at += STRIPE_BYTES) {
      a = mix(a, view.getInt32(at, true));
      b = mix(b, view.getInt32(at + 4, true));
      c = mix(c, view.getInt32(at + 8, true));
      d = mix(d, view.getInt32(at + 12, true));
    }
    this.#lanes = [a, b, c, d];
    this.#rest = bytes.subarray(end);
  }

  digest(): number {
    const [a, b, c, d] = this.#lanes;
    const merged = rotate(a, 1) + rotate(b, 7) + rotate(c, 12) + rotate(d, 18);
    let hash = ((this.#length < STRIPE_BYTES ? this.#seed + PRIME_5 : merged) + this.#length) | 0;
    let at = 0;
    for (; at + 4 <= this.#rest.length; at += 4) {
      hash = Math.imul(rotate((hash + Math.imul(this.#rest.readInt32LE(at), PRIME_3)) | 0, 17), PRIME_4);
    }
    for (const byte of this.#rest.subarray(at)) {
      hash = Math.imul(rotate((hash + Math.imul(byte, PRIME_5)) | 0, 11), PRIME_1);
    }
    hash = Math.imul(hash ^ (hash >>> 15), PRIME_2);
    hash = Math.imul(hash ^ (hash >>> 13), PRIME_3);
    return (hash ^ (hash >>> 16)) >>> 0;
  }
}
