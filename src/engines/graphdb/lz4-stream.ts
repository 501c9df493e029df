import type { ByteReader, ByteStream } from "../../base/bytes.ts";
import { Failure } from "../../base/failure.ts";
import { Lz4BlockDecoder } from "./lz4-block.ts";
import { XxHash32 } from "./xxhash.ts";

export const LZ4_MAGIC = Buffer.from("LZ4Block");

const HEADER_BYTES = 21;
const STORED = 1;
const COMPRESSED = 2;
const CHECKSUM_SEED = 0x9747b28c;
/** lz4-java drops the top four bits of the hash. */
const CHECKSUM_MASK = 0x0fffffff;

/** Decodes the block stream of lz4-java, which is not the LZ4 frame format, and checks every block's checksum. */
export async function* decodeLz4Stream(reader: ByteReader): ByteStream {
  for (let isClosed = false; ; ) {
    const position = reader.position;
    const damaged = (problem: string): Failure =>
      new Failure("ArchiveInvalid", `The LZ4 block at byte ${position} of a chunk ${problem}.`);
    const header = await reader.read(HEADER_BYTES);
    if (header.length === 0 && isClosed) return;
    if (header.length < HEADER_BYTES) throw damaged("is missing or cut short");

    const token = header.readUInt8(8);
    const method = token >> 4;
    const storedBytes = header.readUInt32LE(9);
    const plainBytes = header.readUInt32LE(13);
    const checksum = header.readUInt32LE(17);
    const isPossible = method === STORED ? storedBytes === plainBytes : method === COMPRESSED && plainBytes > 0;
    if (!header.subarray(0, 8).equals(LZ4_MAGIC) || !isPossible || plainBytes > 1024 << (token & 15)) {
      throw damaged("has a damaged header");
    }

    const decoder = method === COMPRESSED ? new Lz4BlockDecoder(plainBytes) : undefined;
    const hash = new XxHash32(CHECKSUM_SEED);
    for await (const stored of reader.take(storedBytes)) {
      for (const plain of decoder?.decode(stored) ?? [stored]) {
        hash.update(plain);
        yield plain;
      }
    }
    if (reader.position < position + HEADER_BYTES + storedBytes) throw damaged("is cut short");
    if (decoder && !decoder.isComplete) throw damaged("cannot be decoded");
    isClosed = plainBytes === 0;
    if (checksum !== (isClosed ? 0 : hash.digest() & CHECKSUM_MASK)) throw damaged("does not match its checksum");
  }
}
