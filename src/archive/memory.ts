import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { type ByteStream, observed } from "../base/bytes.ts";
import { GiB, MiB } from "../base/size.ts";

// V8 times its quick collections by the JavaScript heap, which a transfer hardly touches. Left alone, spent buffers
// pile up until they force full ones, one for every 10 MB moved, and cost 50 MB more memory.

/** Bytes in order, where a chunk is valid only until the next is asked for. Its memory is then reused or freed. */
export type LentStream = AsyncIterable<Buffer>;

/**
 * At twice this, V8 begins a full collection for the buffers' growth. At half, a frame that a slow reader holds lives
 * through two quick collections, and then only a full one frees it. `node --trace-gc` shows either.
 */
const COLLECT_EVERY_BYTES = 8 * MiB;
/** The objects around each frame's native handle wait for a full collection, and V8 would let 20 MB of them gather. */
const FULL_COLLECTION_EVERY = GiB / COLLECT_EVERY_BYTES;
/** V8 answers this much growth with a collection in short steps. One that we asked for would hold up probes. */
const PRESSURE_BYTES = 80 * MiB;

let collect: ((options: { type: "minor" }) => void) | undefined;
let collections = 0;
let uncollectedBytes = 0;

/** A stream whose chunks are counted as spent. For the output of zlib, where no hash sees it. */
export function spending(stream: ByteStream): ByteStream {
  return observed(stream, (chunk) => noteSpent(chunk.length));
}

/** Counts bytes that passed through buffers which we cannot free ourselves, and has them collected while young. */
export function noteSpent(bytes: number): void {
  uncollectedBytes += bytes;
  if (uncollectedBytes < COLLECT_EVERY_BYTES) return;
  uncollectedBytes = 0;
  if (!collect) {
    // These collections are so small that waking helper threads, on busy cores, takes longer than the work.
    setFlagsFromString("--no-parallel-scavenge");
    setFlagsFromString("--no-concurrent-array-buffer-sweeping");
    // After a full collection that found little, V8 would leave so little room that spent buffers set off the next.
    setFlagsFromString("--heap-growing-percent=100");
    setFlagsFromString("--expose-gc");
    collect = runInNewContext("gc");
  }
  collect?.({ type: "minor" });
  // Never touched, so it takes no memory.
  if (++collections % FULL_COLLECTION_EVERY === 0) free(Buffer.allocUnsafeSlow(PRESSURE_BYTES));
}

/** Frees a buffer now. Only for one that has its memory to itself, and that no thread or socket is using. */
export function free(buffer: Buffer): void {
  (buffer.buffer as ArrayBuffer).transfer(0);
}

/** Moves zlib's output, without a copy, away from the native handle that would keep it until a full collection. */
export function detach(output: Buffer): Buffer {
  const { buffer, byteOffset, length } = output;
  return length > Buffer.poolSize ? Buffer.from((buffer as ArrayBuffer).transfer(), byteOffset, length) : output;
}
