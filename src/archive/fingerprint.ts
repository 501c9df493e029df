import { createHash } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import type { ByteStream } from "../base/bytes.ts";
import { KiB } from "../base/size.ts";
import { Undecodable } from "./damage.ts";
import { noteSpent } from "./memory.ts";

interface Fingerprint {
  sizeBytes: number;
  sha256: string;
}

/** How much is hashed before timers and probes get their turn: with all else that it costs, a few milliseconds. */
const TURN_BYTES = 256 * KiB;

export class Fingerprinter {
  readonly #hash = createHash("sha256");
  #sizeBytes = 0;
  #sinceTurn = 0;

  async add(chunk: Buffer): Promise<void> {
    this.#sizeBytes += chunk.length;
    // Every byte that is moved comes by here.
    noteSpent(chunk.length);
    for (let start = 0; start < chunk.length; start += TURN_BYTES) {
      const piece = chunk.subarray(start, start + TURN_BYTES);
      this.#hash.update(piece);
      this.#sinceTurn += piece.length;
      if (this.#sinceTurn < TURN_BYTES) continue;
      this.#sinceTurn = 0;
      await setImmediate();
    }
  }

  async *watch(stream: ByteStream): ByteStream {
    for await (const chunk of stream) {
      await this.add(chunk);
      yield chunk;
    }
  }

  /** Of what was added so far. */
  get fingerprint(): Fingerprint {
    return { sizeBytes: this.#sizeBytes, sha256: this.#hash.copy().digest("hex") };
  }
}

/**
 * Keeps the last chunk back until all has matched, so that even a reader who stops at the last byte is told.
 * Without `sha256`, only the length is compared.
 */
export async function* matching(stream: ByteStream, expected: { sizeBytes: number; sha256?: string }): ByteStream {
  const seen = expected.sha256 === undefined ? undefined : new Fingerprinter();
  let sizeBytes = 0;
  let last: Buffer | undefined;
  for await (const chunk of stream) {
    if (chunk.length === 0) continue;
    sizeBytes += chunk.length;
    if (seen) await seen.add(chunk);
    else noteSpent(chunk.length);
    if (sizeBytes > expected.sizeBytes) {
      throw new Undecodable(`it is longer than the ${expected.sizeBytes} bytes that the manifest records`);
    }
    if (sizeBytes === expected.sizeBytes) last = chunk;
    else yield chunk;
  }
  if (sizeBytes < expected.sizeBytes) {
    throw new Undecodable(`it has ${sizeBytes} bytes where the manifest records ${expected.sizeBytes}`);
  }
  if (seen?.fingerprint.sha256 !== expected.sha256) throw new Undecodable("its SHA-256 differs from the manifest's");
  if (last) yield last;
}
