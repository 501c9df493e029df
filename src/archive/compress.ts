import { availableParallelism } from "node:os";
import { promisify } from "node:util";
import zlib from "node:zlib";
import type { StorageSpec } from "../api/storage.ts";
import type { ByteReader, ByteStream } from "../base/bytes.ts";
import { Failure } from "../base/failure.ts";
import { mapInOrder } from "../base/in-order.ts";
import { KiB, MiB } from "../base/size.ts";
import { Block } from "../storage/block.ts";
import type { Artifact } from "./manifest.ts";
import { free, type LentStream } from "./memory.ts";
import { rawFrame } from "./zstd-frames.ts";

export type CompressionSettings = Pick<StorageSpec, "compression" | "compressionLevel">;

/** Each frame starts with no history. At this size that costs well under 1%. */
const FRAME_BYTES = 2 * MiB;
/** Frames at work at once. One of libuv's threads stays free for name lookups and files. */
export const LANES = Math.max(
  2,
  Math.min(8, availableParallelism() + 1, (Number(process.env.UV_THREADPOOL_SIZE) || 4) - 1),
);

const WORTHWHILE_RATIO = 0.97;
const SAMPLES = 8;
const SAMPLE_BYTES = 4 * KiB;
/** Samples miss repeats that lie far apart, so now and then a whole frame is tried anyway. */
const FULL_TRIAL_EVERY = 32;
/** From this level zstd's tables would take up to 32 MiB for each lane; they are held to 8. */
const FIRST_HUNGRY_LEVEL = 9;

const { ZSTD_c_compressionLevel, ZSTD_c_checksumFlag, ZSTD_c_hashLog, ZSTD_c_chainLog, ZSTD_e_end } = zlib.constants;

export function checkCompression({ compression, compressionLevel }: CompressionSettings): void {
  if (compression === "None" && compressionLevel !== undefined) {
    throw new Failure("InvalidSpec", "compressionLevel has no meaning with compression None. Remove one of them.");
  }
  if (compression === "Gzip" && (compressionLevel ?? 1) > 9) {
    throw new Failure("InvalidSpec", "compressionLevel goes up to 9 for Gzip. Lower it, or use Zstd.");
  }
}

/** Under `Auto`, looks at the start of an archive that is usually compressed already. It consumes nothing. */
export async function chooseCompression(
  plain: ByteReader,
  format: Artifact["format"],
  { compression }: CompressionSettings,
): Promise<Artifact["compression"]> {
  if (compression !== "Auto") return ({ Zstd: "zstd", Gzip: "gzip", None: "none" } as const)[compression];
  if (format !== "zip" && format !== "tgz") return "zstd";
  const start = await plain.read(MiB);
  plain.unread(start);
  return shrinks(start.length, (await promisify(zlib.zstdCompress)(start, zstdOptions(1))).length) ? "zstd" : "none";
}

/** Independent zstd frames or gzip members, made on several threads. Joined, they are one valid file. */
export async function* compress(plain: ByteStream, codec: "zstd" | "gzip", settings: CompressionSettings): LentStream {
  const level = settings.compressionLevel ?? 1;
  const spare: Block[] = [];
  const forecast = settings.compression === "Auto" ? new Forecast() : undefined;

  const pack = async (block: Block): Promise<{ block: Block; packed?: Buffer }> => {
    const { bytes } = block;
    if (forecast?.allows(bytes) === false) return { block };
    const packed = await packFrame(bytes, codec, level);
    forecast?.learn(shrinks(bytes.length, packed.length));
    return { block, packed };
  };

  for await (const { block, packed } of mapInOrder(blocksOf(plain, spare), LANES, pack)) {
    yield* packed ? [packed] : rawFrame(block.bytes);
    if (packed && block.isFull) free(packed);
    spare.push(block.clear());
  }
}

/** After a frame that did not shrink, judges the next ones by small samples. */
class Forecast {
  #isShrinking = true;
  #skipped = 0;

  allows(frame: Buffer): boolean {
    if (this.#isShrinking || frame.length < FRAME_BYTES || ++this.#skipped % FULL_TRIAL_EVERY === 0) return true;
    const starts = Array.from({ length: SAMPLES }, (_, index) => (index * FRAME_BYTES) / SAMPLES);
    const sample = Buffer.concat(starts.map((start) => frame.subarray(start, start + SAMPLE_BYTES)));
    return shrinks(sample.length, zlib.zstdCompressSync(sample, zstdOptions(1)).length);
  }

  learn(didShrink: boolean): void {
    this.#isShrinking = didShrink;
  }
}

function shrinks(plainBytes: number, packedBytes: number): boolean {
  return packedBytes < plainBytes * WORTHWHILE_RATIO;
}

/** Always at least one block, so that empty input becomes a valid file. */
async function* blocksOf(plain: ByteStream, spare: Block[]): AsyncIterable<Block> {
  let block = new Block(FRAME_BYTES);
  for await (const chunk of plain) {
    for (let rest = block.fill(chunk); rest.length > 0; rest = block.fill(rest)) {
      yield block;
      block = spare.pop() ?? new Block(FRAME_BYTES);
    }
  }
  yield block;
}

function zstdOptions(level: number): zlib.ZstdOptions {
  const tables = level >= FIRST_HUNGRY_LEVEL ? { [ZSTD_c_hashLog]: 20, [ZSTD_c_chainLog]: 20 } : {};
  return { params: { [ZSTD_c_compressionLevel]: level, [ZSTD_c_checksumFlag]: 1, ...tables } };
}

/** One trip to the thread pool: the write ends the frame, and the output has room for the worst case. */
function packFrame(bytes: Buffer, codec: "zstd" | "gzip", level: number): Promise<Buffer> {
  const chunkSize = bytes.length + (bytes.length >> 7) + KiB;
  const packer =
    codec === "zstd"
      ? zlib.createZstdCompress({ ...zstdOptions(level), chunkSize, flush: ZSTD_e_end })
      : zlib.createGzip({ level, chunkSize, flush: zlib.constants.Z_FINISH });
  return new Promise<Buffer>((resolve, reject) => {
    packer.once("data", resolve).once("error", reject).write(bytes);
  }).finally(() => packer.destroy());
}
