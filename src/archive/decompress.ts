import type { Transform } from "node:stream";
import { pipeline } from "node:stream/promises";
import { promisify } from "node:util";
import zlib from "node:zlib";
import { ByteReader, type ByteStream } from "../base/bytes.ts";
import { codeOf, messageOf } from "../base/failure.ts";
import { mapInOrder } from "../base/in-order.ts";
import { readAhead } from "../base/read-ahead.ts";
import { KiB, MiB } from "../base/size.ts";
import { Block } from "../storage/block.ts";
import { LANES } from "./compress.ts";
import { Undecodable } from "./damage.ts";
import { detach } from "./memory.ts";
import { type Frame, nextFrame } from "./zstd-frames.ts";

/** Frames that declare no more than this are unpacked whole, several at once. Others are streamed. */
const WHOLE_FRAME_BYTES = 4 * MiB;
const STREAM_CHUNK_BYTES = 256 * KiB;
/** A window of 32 MiB: four times what `zstd -19` asks for. */
const params = { [zlib.constants.ZSTD_d_windowLogMax]: 25 };

const zstdDecompress = promisify(zlib.zstdDecompress);

export function gunzip(packed: ByteStream): ByteStream {
  return through(packed, zlib.createGunzip({ chunkSize: STREAM_CHUNK_BYTES }));
}

/** Takes bounded memory whatever the frames hold or claim. */
export async function* unzstd(packed: ByteStream): ByteStream {
  await using reader = new ByteReader(packed);
  const spare: Block[] = [];
  let frame = await nextFrame(reader);

  async function* smallFrames(): AsyncIterable<{ block: Block; plainBytes: number }> {
    for (; frame?.plainBytes !== undefined && frame.plainBytes <= WHOLE_FRAME_BYTES; frame = await nextFrame(reader)) {
      yield { plainBytes: frame.plainBytes, block: await gather(frame, spare.pop()) };
    }
  }

  while (frame) {
    const unpacked = mapInOrder(smallFrames(), LANES, async ({ block, plainBytes }) => {
      const plain = await unpackWhole(block.bytes, plainBytes);
      spare.push(block.clear());
      return plain;
    });
    // Detached last, which makes its memory young again however long it has waited.
    for await (const plain of readAhead(unpacked)) yield detach(plain);
    if (!frame) return;
    yield* through(frame.bytes, zlib.createZstdDecompress({ params, chunkSize: STREAM_CHUNK_BYTES }));
    frame = await nextFrame(reader);
  }
}

async function gather(frame: Frame, block = new Block(WHOLE_FRAME_BYTES + 64 * KiB)): Promise<Block> {
  for await (const piece of frame.bytes) {
    if (block.fill(piece).length > 0) throw new Undecodable("a compressed frame is longer than what it holds");
  }
  return block;
}

function unpackWhole(frame: Buffer, plainBytes: number): Promise<Buffer> {
  // With a byte to spare, Node neither allocates a second buffer nor copies the first.
  const room = Math.max(zlib.constants.Z_MIN_CHUNK, plainBytes + 1);
  return zstdDecompress(frame, { params, chunkSize: room, maxOutputLength: room }).catch((error) => {
    throw undecodable(error);
  });
}

async function* through(packed: ByteStream, unpacker: Transform): ByteStream {
  const feeding = pipeline(packed, unpacker);
  feeding.catch(() => {}); // Its error also ends the reading below.
  try {
    yield* unpacker;
    await feeding;
  } catch (error) {
    throw /^(Z_|ZSTD_|ERR_STREAM_PREMATURE_CLOSE|ABORT_ERR)/.test(codeOf(error) ?? "") ? undecodable(error) : error;
  }
}

function undecodable(error: unknown): Undecodable {
  return new Undecodable(`it does not decompress (${messageOf(error)})`);
}
