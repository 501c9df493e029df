import { crc32, createInflateRaw } from "node:zlib";
import { spending } from "../../../archive/memory.ts";
import { ByteReader, type ByteStream, drain } from "../../../base/bytes.ts";
import { codeOf } from "../../../base/failure.ts";
import { KiB, MiB } from "../../../base/size.ts";
import { listNames } from "../../../base/text.ts";
import { invalid } from "./invalid.ts";

const MAX_FILES = 100_000;
const MAX_NAME_BYTES = 2 * KiB;
const MAX_ALL_NAMES_BYTES = 16 * MiB;

const SIGNATURE = {
  file: 0x04034b50,
  descriptor: 0x08074b50,
  directory: 0x02014b50,
  end64: 0x06064b50,
  locator64: 0x07064b50,
  end: 0x06054b50,
};
const [STORED, DEFLATED] = [0, 8];
const [IS_ENCRYPTED, HAS_DESCRIPTOR] = [1, 8];
/** In a 32-bit field: the value is in the Zip64 record. */
const SEE_ZIP64 = 0xffffffff;

export interface ZipFile {
  name: string;
  /** Read it to its end or not at all. It fails at its end unless size and CRC match. */
  data: ByteStream;
}

interface Measures {
  crc: number;
  packedSize: number;
  size: number;
}
type Seen = Measures & { offset: number; method: number };

/**
 * Reads a zip front to back. The server reads it through its central directory instead, so the iteration ends
 * well only if that directory describes exactly the files that went by.
 */
export async function* zipFiles(zip: ByteStream): AsyncIterable<ZipFile> {
  await using reader = new ByteReader(zip);
  const seen = new Map<string, Seen>();
  let nameBytes = 0;
  while (await skipSignature(reader, SIGNATURE.file)) {
    const offset = reader.position - 4;
    const header = await readExactly(reader, 26);
    const nameLength = header.readUInt16LE(22);
    nameBytes += nameLength;
    if (seen.size >= MAX_FILES) throw invalid(`it has more than ${MAX_FILES} files`);
    if (nameLength > MAX_NAME_BYTES || nameBytes > MAX_ALL_NAMES_BYTES) throw invalid("its file names are too long");
    const name = (await readExactly(reader, nameLength)).toString();
    const extra = await readExactly(reader, header.readUInt16LE(24));
    if (seen.has(name)) throw invalid(`it has ${listNames([name])} twice`);
    const record = (measures: Measures): unknown =>
      seen.set(name, { ...measures, offset, method: header.readUInt16LE(4) });
    const data = fileData(reader, { name, header, extra }, record);
    try {
      yield { name, data };
      await drain(data);
    } finally {
      await data.return();
    }
  }
  if (seen.size === 0) throw invalid("it does not begin like a zip");
  await checkDirectory(reader, seen);
}

async function* fileData(
  reader: ByteReader,
  { name, header, extra }: { name: string; header: Buffer; extra: Buffer },
  onChecked: (measures: Measures) => void,
): AsyncGenerator<Buffer, void> {
  const [flags, method] = [header.readUInt16LE(2), header.readUInt16LE(4)];
  const [size = 0, packedSize = 0] = widen([header.readUInt32LE(18), header.readUInt32LE(14)], extra);
  if (flags & IS_ENCRYPTED || (method !== STORED && method !== DEFLATED)) {
    throw invalid(`${listNames([name])} is encrypted or packed in an unknown way`);
  }
  const start = reader.position;
  const found = { crc: 0, packedSize: 0, size: 0 };
  for await (const chunk of method === STORED ? reader.take(packedSize) : inflated(reader, name)) {
    found.crc = crc32(chunk, found.crc);
    found.size += chunk.length;
    yield chunk;
  }
  found.packedSize = reader.position - start;
  const isWide = zip64Field(extra) !== undefined || Math.max(found.size, found.packedSize) >= SEE_ZIP64;
  const stated =
    flags & HAS_DESCRIPTOR ? await readDescriptor(reader, isWide) : { crc: header.readUInt32LE(10), packedSize, size };
  if (!agree(found, stated)) throw invalid(`${listNames([name])} is cut short or does not match its checksum`);
  onChecked(found);
}

/** Only the inflater knows where a file ends: Java writes the sizes after the data. */
async function* inflated(reader: ByteReader, name: string): ByteStream {
  const inflater = createInflateRaw({ chunkSize: 256 * KiB });
  const feed = async (): Promise<void> => {
    for (let fed = 0; !inflater.destroyed; ) {
      const chunk = await reader.some(MiB);
      if (!chunk) throw invalid(`it ends inside ${listNames([name])}`);
      await new Promise<void>((resolve) => {
        inflater.once("close", resolve).write(chunk, () => {
          inflater.off("close", resolve);
          resolve();
        });
      });
      fed += chunk.length;
      const unused = fed - inflater.bytesWritten;
      if (unused > 0) return reader.unread(chunk.subarray(chunk.length - unused));
    }
  };
  const feeding = feed().catch((error) => void inflater.destroy(error));
  try {
    yield* spending(inflater);
  } catch (error) {
    throw codeOf(error)?.startsWith("Z_") ? invalid(`${listNames([name])} cannot be unpacked`) : error;
  }
  await feeding;
}

async function readDescriptor(reader: ByteReader, isWide: boolean): Promise<Measures> {
  await skipSignature(reader, SIGNATURE.descriptor);
  const bytes = await readExactly(reader, isWide ? 20 : 12);
  const crc = bytes.readUInt32LE(0);
  return isWide
    ? { crc, packedSize: readWide(bytes, 4), size: readWide(bytes, 12) }
    : { crc, packedSize: bytes.readUInt32LE(4), size: bytes.readUInt32LE(8) };
}

async function checkDirectory(reader: ByteReader, seen: Map<string, Seen>): Promise<void> {
  const [start, count] = [reader.position, seen.size];
  while (await skipSignature(reader, SIGNATURE.directory)) {
    const header = await readExactly(reader, 42);
    const name = (await readExactly(reader, header.readUInt16LE(24))).toString();
    const extra = await readExactly(reader, header.readUInt16LE(26));
    await readExactly(reader, header.readUInt16LE(28));
    const narrow = [20, 16, 38].map((at) => header.readUInt32LE(at));
    const [size = 0, packedSize = 0, offset] = widen(narrow, extra);
    const file = seen.get(name);
    const stated = { crc: header.readUInt32LE(12), packedSize, size };
    if (!file || !agree(file, stated) || file.offset !== offset || file.method !== header.readUInt16LE(6)) {
      throw invalid(`its directory is wrong about ${listNames([name])}`);
    }
    seen.delete(name);
  }
  if (seen.size > 0) throw invalid(`its directory lacks ${listNames([...seen.keys()], 3)}`);
  await checkEnd(reader, [count, reader.position - start, start]);
}

/** `expected` is the directory's number of files, length and offset. */
async function checkEnd(reader: ByteReader, expected: number[]): Promise<void> {
  const start = reader.position;
  let wide: number[] = [];
  if (await skipSignature(reader, SIGNATURE.end64)) {
    const record = await readExactly(reader, 52);
    wide = [28, 36, 44].map((at) => readWide(record, at));
    const isLocated = await skipSignature(reader, SIGNATURE.locator64);
    if (!isLocated || readWide(await readExactly(reader, 16), 4) !== start) throw invalid("its Zip64 end is damaged");
  }
  if (!(await skipSignature(reader, SIGNATURE.end))) throw invalid("its end record is missing");
  const end = await readExactly(reader, 18);
  const stated = [end.readUInt16LE(6), end.readUInt32LE(8), end.readUInt32LE(12)].map((value, index) =>
    value === (index === 0 ? 0xffff : SEE_ZIP64) ? (wide[index] ?? value) : value,
  );
  if (stated.some((value, index) => value !== expected[index])) throw invalid("its end record is wrong");
  await readExactly(reader, end.readUInt16LE(16));
  if (await reader.some()) throw invalid("there are bytes after its end");
}

function agree(a: Measures, b: Measures): boolean {
  return a.crc === b.crc && a.size === b.size && a.packedSize === b.packedSize;
}

/** Replaces each value that overflowed with the next one of the Zip64 field. */
function widen(values: number[], extra: Buffer): number[] {
  const field = zip64Field(extra);
  let used = 0;
  return values.map((value) => {
    if (value !== SEE_ZIP64 || !field || used + 8 > field.length) return value;
    used += 8;
    return readWide(field, used - 8);
  });
}

function zip64Field(extra: Buffer): Buffer | undefined {
  for (let at = 0; at + 4 <= extra.length; at += 4 + extra.readUInt16LE(at + 2)) {
    if (extra.readUInt16LE(at) === 1) return extra.subarray(at + 4, at + 4 + extra.readUInt16LE(at + 2));
  }
  return undefined;
}

function readWide(bytes: Buffer, at: number): number {
  return Number(bytes.readBigUInt64LE(at));
}

async function skipSignature(reader: ByteReader, signature: number): Promise<boolean> {
  const bytes = await reader.read(4);
  if (bytes.length === 4 && bytes.readUInt32LE(0) === signature) return true;
  reader.unread(bytes);
  return false;
}

async function readExactly(reader: ByteReader, length: number): Promise<Buffer> {
  const bytes = await reader.read(length);
  if (bytes.length < length) throw invalid("it ends too early");
  return bytes;
}
