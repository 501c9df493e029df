import { ByteReader, type ByteStream, drain } from "../../../base/bytes.ts";
import { KiB } from "../../../base/size.ts";
import { listNames } from "../../../base/text.ts";
import { invalid } from "./invalid.ts";

/** A `.dat` file is a row of frames: a big-endian length, then a protobuf message that begins with field 1. */
export const LENGTH_BYTES = 4;
const FIELD_ONE = 0x0a;
const MAX_FRAME_BYTES = 2 ** 31 - 1;
const RUN_BYTES = 256 * KiB;

/** How an entry that never expires ends: `created` and `lastUsed`, both -1. */
const IMMORTAL_TAIL = Buffer.from("28ffffffffffffffffff0130ffffffffffffffffff01", "hex");

export interface Tally {
  entries: number;
  /** Those with a lifespan or an idle limit, which may be gone by the time that they are restored. */
  expiring: number;
  bytes: number;
}

/** Whole frames in memory, or a single one that is too large to hold and must be read before the next run. */
type Run = Buffer | ByteStream;

/** The length of the frame that starts at `offset`, its prefix included. At least 5 bytes must be there. */
export function frameLength(bytes: Buffer, offset: number, file: string): number {
  const length = bytes.readUInt32BE(offset);
  if (length < 2 || length > MAX_FRAME_BYTES || bytes[offset + LENGTH_BYTES] !== FIELD_ONE) {
    throw invalid(`${listNames([file])} holds something that is not an entry`);
  }
  return LENGTH_BYTES + length;
}

/** Cuts a cache's entries into runs of whole frames, none longer than `maxBytes`, and counts them in `tally`. */
export async function* frameRuns(
  { name, data }: { name: string; data: ByteStream },
  maxBytes: number,
  tally: Tally = { entries: 0, expiring: 0, bytes: 0 },
): AsyncIterable<Run> {
  await using reader = new ByteReader(data);
  const runBytes = Math.min(RUN_BYTES, maxBytes);
  const cutShort = (): Error => invalid(`${listNames([name])} ends inside an entry`);

  async function* largeFrame(length: number): ByteStream {
    const end = reader.position + length;
    yield* reader.take(length - IMMORTAL_TAIL.length);
    const tail = await reader.read(IMMORTAL_TAIL.length);
    if (reader.position < end) throw cutShort();
    count(tally, tail, tail.length, length);
    yield tail;
  }

  // Frames are taken as they lie in each chunk. Only one that runs on into the next chunk is `wanted`, and copied.
  for (let wanted = 0; ; ) {
    const bytes = await (wanted > 0 ? reader.read(wanted) : reader.some(runBytes));
    if (!bytes) return;
    if (bytes.length < wanted) throw cutShort();
    let [offset, length] = [0, LENGTH_BYTES + 1];
    while (offset + LENGTH_BYTES < bytes.length) {
      length = frameLength(bytes, offset, name);
      if (offset + length > bytes.length) break;
      offset += length;
      count(tally, bytes, offset, length);
    }
    reader.unread(bytes.subarray(offset));
    wanted = 0;
    if (offset > 0) yield bytes.subarray(0, offset);
    else if (length <= maxBytes) wanted = length;
    else {
      const frame = largeFrame(length);
      yield frame;
      await drain(frame);
    }
  }
}

function count(tally: Tally, bytes: Buffer, end: number, length: number): void {
  tally.entries++;
  tally.bytes += length;
  const start = end - IMMORTAL_TAIL.length;
  let same = 0;
  while (same < IMMORTAL_TAIL.length && bytes[start + same] === IMMORTAL_TAIL[same]) same++;
  if (same < IMMORTAL_TAIL.length) tally.expiring++;
}
