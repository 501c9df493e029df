import { createHash } from "node:crypto";
import { crc32 } from "node:zlib";

/** Our side of the length and checksum that the supervisor takes with whichever tool its container has. */
export class Digest {
  readonly #checksum: Checksum | undefined;
  #length = 0;

  constructor(method: string) {
    this.#checksum = method === "none" ? undefined : method === "cksum" ? posixCksum() : md5();
  }

  get length(): number {
    return this.#length;
  }

  update(bytes: Buffer): void {
    this.#length += bytes.length;
    this.#checksum?.update(bytes);
  }

  /** Call once, with the words of the supervisor's report. */
  matches([length, sum]: readonly string[]): boolean {
    return !this.#checksum || (Number(length) === this.#length && sum === this.#checksum.finish(this.#length));
  }
}

interface Checksum {
  update(bytes: Buffer): void;
  finish(length: number): string;
}

function md5(): Checksum {
  const hash = createHash("md5");
  return { update: (bytes) => void hash.update(bytes), finish: () => hash.digest("hex") };
}

const words = new Int32Array(16_384);
const scratch = Buffer.from(words.buffer);

/** POSIX cksum is zlib's CRC with every byte's bits mirrored, which lets zlib's native code do the work. */
function posixCksum(): Checksum {
  let crc = 0xffff_ffff;
  const update = (bytes: Buffer): void => {
    for (let start = 0; start < bytes.length; start += scratch.length) {
      const length = bytes.copy(scratch, 0, start);
      for (let index = 0, end = (length + 3) >> 2; index < end; index++) words[index] = mirror(words[index] as number);
      crc = crc32(scratch.subarray(0, length), crc);
    }
  };
  const finish = (length: number): string => {
    for (let rest = length; rest > 0; rest = Math.floor(rest / 256)) update(Buffer.of(rest % 256));
    const result = Buffer.alloc(4);
    result.writeInt32LE(mirror(crc));
    return String(result.readUInt32BE());
  };
  return { update, finish };
}

/** Reverses the bits within each of a word's four bytes. */
function mirror(word: number): number {
  const pairs = ((word >>> 1) & 0x5555_5555) | ((word & 0x5555_5555) << 1);
  const nibbles = ((pairs >>> 2) & 0x3333_3333) | ((pairs & 0x3333_3333) << 2);
  return ((nibbles >>> 4) & 0x0f0f_0f0f) | ((nibbles & 0x0f0f_0f0f) << 4);
}
