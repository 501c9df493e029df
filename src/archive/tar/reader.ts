import { ByteReader, type ByteStream } from "../../base/bytes.ts";
import { MiB } from "../../base/size.ts";
import { listNames } from "../../base/text.ts";
import { BLOCK_BYTES, type Header, invalidTar, parseHeader, parsePaxRecords, untilNul } from "./reader-header.ts";

/** For all the long names and PAX records of one entry. Linux allows 4 KiB to a path and 64 KiB to an attribute. */
const MAX_EXTENSION_BYTES = MiB;
const MAX_EXTENSIONS = 16;
const ZEROS = Buffer.alloc(64 * 1024);

const TYPES = {
  "\0": "file",
  "0": "file",
  "1": "hardlink",
  "2": "symlink",
  "3": "device",
  "4": "device",
  "5": "directory",
  "6": "fifo",
  "7": "file",
} as const;

export interface TarEntry {
  /** As the archive has it: it need not be UTF-8, and may be absolute or hold `..`. */
  name: Buffer;
  /** Empty unless the entry is a link. */
  linkName: Buffer;
  type: (typeof TYPES)[keyof typeof TYPES];
  /** Permission, set-id and sticky bits. */
  mode: number;
  uid: number;
  gid: number;
  /** Seconds since 1970, with a fraction if a PAX record gives one. */
  mtime: number;
  size: number;
  /** Every PAX record that applies, extended attributes among them. */
  pax: ReadonlyMap<string, Buffer>;
  /** Valid until the next entry is asked for. What is left unread is skipped. */
  body: ByteStream;
}

/**
 * Reads a ustar, GNU or PAX archive. It ends only at the end of the stream, after two zero blocks and nothing but
 * zeros. Whatever else it meets, sparse and multi-volume entries included, fails with ArchiveInvalid.
 */
export async function* readTar(archive: ByteStream): AsyncGenerator<TarEntry, void> {
  await using reader = new ByteReader(archive);
  const globalRecords = new Map<string, Buffer>();
  for (;;) {
    const described = await readDescription(reader, globalRecords);
    if (!described) break;
    const end = reader.position + described.size;
    yield { ...described, body: readUntil(reader, end, described.name) };
    for await (const _skipped of readUntil(reader, end + paddingAfter(described.size), described.name));
  }
  await readEnd(reader);
}

function paddingAfter(size: number): number {
  return (BLOCK_BYTES - (size % BLOCK_BYTES)) % BLOCK_BYTES;
}

function quoted(name: Buffer): string {
  return listNames([name.toString()]);
}

async function* readUntil(reader: ByteReader, end: number, name: Buffer): ByteStream {
  while (reader.position < end) {
    const chunk = await reader.some(end - reader.position);
    if (!chunk) throw invalidTar(`is cut short inside ${quoted(name)}, at byte ${reader.position}`);
    yield chunk;
  }
}

/** The headers of one entry; undefined at the first zero block. */
async function readDescription(
  reader: ByteReader,
  globalRecords: Map<string, Buffer>,
): Promise<Omit<TarEntry, "body"> | undefined> {
  const own = new Map<string, Buffer>();
  let extensionBytes = 0;
  for (let extensions = 0; ; extensions++) {
    const position = reader.position;
    const block = await reader.read(BLOCK_BYTES);
    if (reader.position === 0) throw invalidTar("is empty");
    if (block.length < BLOCK_BYTES) throw invalidTar(`is cut short at byte ${reader.position}, before its end marker`);
    if (isZero(block)) {
      if (own.size > 0) throw invalidTar(`ends at byte ${position}, between a long name and its entry`);
      return undefined;
    }
    const header = parseHeader(block, position);
    if (!"LKxg".includes(header.flag)) return describe(header, new Map([...globalRecords, ...own]));

    extensionBytes += header.size;
    if (extensionBytes > MAX_EXTENSION_BYTES || extensions >= MAX_EXTENSIONS) {
      throw invalidTar(`has over 1 MiB, or over ${MAX_EXTENSIONS} blocks, of extended headers at byte ${position}`);
    }
    const end = reader.position + header.size + paddingAfter(header.size);
    const data = Buffer.concat(await Array.fromAsync(readUntil(reader, end, header.name)), header.size);
    if (header.flag === "L") own.set("path", untilNul(data));
    else if (header.flag === "K") own.set("linkpath", untilNul(data));
    else {
      // A global header replaces the one before it, as in GNU tar, which also bounds what is kept.
      if (header.flag === "g") globalRecords.clear();
      const records = header.flag === "g" ? globalRecords : own;
      for (const [key, value] of parsePaxRecords(data, position)) records.set(key, value);
    }
  }
}

function describe(header: Header, pax: Map<string, Buffer>): Omit<TarEntry, "body"> {
  const given = (key: string): Buffer | undefined => (pax.get(key)?.length ? pax.get(key) : undefined);
  const name = given("path") ?? header.name;
  const linkName = given("linkpath") ?? header.linkName;
  if (name.length === 0 || name.includes(0) || linkName.includes(0))
    throw invalidTar("has an entry with no valid name");
  const number = (key: "uid" | "gid" | "size" | "mtime", pattern = /^\d{1,15}$/): number => {
    const text = given(key)?.toString("latin1");
    if (text === undefined) return header[key];
    if (!pattern.test(text)) throw invalidTar(`gives ${quoted(name)} an impossible ${key}`);
    return Number(text);
  };

  if (header.flag === "S" || pax.keys().some((key) => key.startsWith("GNU.sparse."))) {
    throw invalidTar(`holds ${quoted(name)} as a sparse file, which cannot be read`);
  }
  if (!Object.hasOwn(TYPES, header.flag)) {
    throw invalidTar(`gives ${quoted(name)} the unknown type ${listNames([header.flag])}`);
  }
  const flagged = TYPES[header.flag as keyof typeof TYPES];
  // Before ustar, a final slash was all that marked a directory.
  const type = flagged === "file" && name.at(-1) === 0x2f ? "directory" : flagged;
  const size = number("size");
  // Readers disagree on whether data follows such a header, so what we check might not be what another unpacks.
  if (type !== "file" && size > 0) throw invalidTar(`gives the ${type} ${quoted(name)} a size`);
  const mtime = number("mtime", /^-?\d{1,15}(\.\d{1,30})?$/);
  return { name, linkName, type, mode: header.mode, uid: number("uid"), gid: number("gid"), mtime, size, pax };
}

async function readEnd(reader: ByteReader): Promise<void> {
  const start = reader.position;
  for (let chunk = await reader.some(ZEROS.length); chunk; chunk = await reader.some(ZEROS.length)) {
    if (!isZero(chunk)) throw invalidTar(`goes on after the zero block at byte ${start - BLOCK_BYTES}`);
  }
  if (reader.position - start < BLOCK_BYTES) throw invalidTar("is cut short inside its end marker");
}

function isZero(bytes: Buffer): boolean {
  return bytes.equals(ZEROS.subarray(0, bytes.length));
}
