import type { ByteReader, ByteStream } from "../base/bytes.ts";
import { KiB } from "../base/size.ts";
import { Undecodable } from "./damage.ts";

// The framing of RFC 8878, section 3.1. Node's decompressor silently drops what follows a frame in the same chunk,
// so it must be handed one frame at a time; that is also what lets frames be read on several threads.

const MAGIC = 0xfd2fb528;
const SKIPPABLE_MAGIC = 0x184d2a5;
const MAX_BLOCK_BYTES = 128 * KiB;
const SINGLE_SEGMENT = 0x20;
const HAS_CHECKSUM = 0x04;
const FOUR_BYTE_SIZE = 0x80;
const RUN_LENGTH_BLOCK = 1;

export interface Frame {
  /** What its header says that it holds, if it says. */
  plainBytes: number | undefined;
  /** The whole frame. Read it to its end before asking for the next. */
  bytes: ByteStream;
}

/** A frame that holds the bytes as they are. They must not be empty. */
export function* rawFrame(plain: Buffer): Iterable<Buffer> {
  const header = Buffer.alloc(9);
  header.writeUInt32LE(MAGIC);
  header[4] = FOUR_BYTE_SIZE | SINGLE_SEGMENT;
  header.writeUInt32LE(plain.length, 5);
  yield header;
  for (let start = 0; start < plain.length; start += MAX_BLOCK_BYTES) {
    const block = plain.subarray(start, start + MAX_BLOCK_BYTES);
    const blockHeader = Buffer.alloc(3);
    blockHeader.writeUIntLE((block.length << 3) | Number(start + block.length === plain.length), 0, 3);
    yield blockHeader;
    yield block;
  }
}

/** Undefined at the end of the stream. */
export async function nextFrame(reader: ByteReader): Promise<Frame | undefined> {
  for (;;) {
    const first = await reader.some();
    if (!first) return undefined;
    reader.unread(first);
    const magic = await exactly(reader, 4);
    if (magic.readUInt32LE() === MAGIC) return readFrame(reader, magic);
    if (magic.readUInt32LE() >>> 4 !== SKIPPABLE_MAGIC) throw new Undecodable("it is not zstd data");
    for await (const _skipped of piecesOf(reader, (await exactly(reader, 4)).readUInt32LE()));
  }
}

async function readFrame(reader: ByteReader, magic: Buffer): Promise<Frame> {
  const descriptor = (await exactly(reader, 1)).readUInt8();
  const isSingleSegment = (descriptor & SINGLE_SEGMENT) !== 0;
  const sizeLength = descriptor >> 6 === 0 ? Number(isSingleSegment) : 1 << (descriptor >> 6);
  const dictionaryLength = (1 << (descriptor & 3)) >> 1;
  const fields = await exactly(reader, Number(!isSingleSegment) + dictionaryLength + sizeLength);
  const size = fields.subarray(fields.length - sizeLength).reduceRight((sum, byte) => sum * 256 + byte, 0);

  async function* bytes(): ByteStream {
    yield Buffer.concat([magic, Buffer.of(descriptor), fields]);
    for (let isLast = false; !isLast; ) {
      const header = await exactly(reader, 3);
      const bits = header.readUIntLE(0, 3);
      isLast = (bits & 1) === 1;
      yield header;
      yield* piecesOf(reader, ((bits >> 1) & 3) === RUN_LENGTH_BLOCK ? 1 : bits >> 3);
    }
    if (descriptor & HAS_CHECKSUM) yield await exactly(reader, 4);
  }
  return { plainBytes: sizeLength === 0 ? undefined : size + (sizeLength === 2 ? 256 : 0), bytes: bytes() };
}

async function exactly(reader: ByteReader, length: number): Promise<Buffer> {
  return Buffer.concat(await Array.fromAsync(piecesOf(reader, length)));
}

async function* piecesOf(reader: ByteReader, length: number): ByteStream {
  for (let left = length; left > 0; ) {
    const piece = await reader.some(left);
    if (!piece) throw new Undecodable("its compressed data is cut short");
    left -= piece.length;
    yield piece;
  }
}
