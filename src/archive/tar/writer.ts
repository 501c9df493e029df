import { BLOCK_BYTES, type Header } from "./reader-header.ts";

const FLAGS = { file: "0", hardlink: "1", symlink: "2", directory: "5" } as const;
const NAME_BYTES = 100;
const MAX_OCTAL_SECONDS = 8n ** 11n - 1n;
const NO_NAME = Buffer.alloc(0);

export const END_OF_TAR = Buffer.alloc(2 * BLOCK_BYTES);

export interface NewTarEntry {
  name: Buffer;
  linkName?: Buffer | undefined;
  type: keyof typeof FLAGS;
  mode: number;
  uid: number;
  gid: number;
  mtimeNs: bigint;
  size: number;
  /** A PAX comment, which other readers pass over. */
  comment?: string | undefined;
}

/**
 * The blocks that go before an entry's data. Long names take GNU's form, because a PAX path is declared to be
 * UTF-8 and readers convert it, while a file's name is any bytes.
 */
export function tarHeaders({ name, linkName = NO_NAME, type, mtimeNs, comment, ...numbers }: NewTarEntry): Buffer[] {
  const seconds = mtimeNs / 1_000_000_000n;
  const fits = mtimeNs >= 0n && seconds <= MAX_OCTAL_SECONDS;
  const records =
    (fits && mtimeNs % 1_000_000_000n === 0n ? "" : paxRecord("mtime", decimalSeconds(mtimeNs))) +
    (comment === undefined ? "" : paxRecord("comment", comment));
  return [
    ...(records ? extension("x", Buffer.from(records)) : []),
    ...(linkName.length > NAME_BYTES ? extension("K", Buffer.concat([linkName], linkName.length + 1)) : []),
    ...(name.length > NAME_BYTES ? extension("L", Buffer.concat([name], name.length + 1)) : []),
    headerBlock({ ...numbers, flag: FLAGS[type], name, linkName, mtime: fits ? Number(seconds) : 0 }),
  ];
}

/** The zeros that follow data of this size. */
export function tarPadding(size: number): Buffer {
  return END_OF_TAR.subarray(0, (BLOCK_BYTES - (size % BLOCK_BYTES)) % BLOCK_BYTES);
}

function decimalSeconds(ns: bigint): string {
  const digits = String(ns < 0n ? -ns : ns).padStart(10, "0");
  return `${ns < 0n ? "-" : ""}${digits.slice(0, -9)}.${digits.slice(-9)}`;
}

/** The length at its start counts its own digits too. */
function paxRecord(key: string, value: string): string {
  const rest = ` ${key}=${value}\n`;
  const bytes = Buffer.byteLength(rest);
  return `${bytes + String(bytes + String(bytes).length).length}${rest}`;
}

function extension(flag: string, data: Buffer): Buffer[] {
  const name = Buffer.from(flag === "x" ? "././@PaxHeader" : "././@LongLink");
  const header = { flag, name, linkName: NO_NAME, mode: 0o644, uid: 0, gid: 0, size: data.length, mtime: 0 };
  return [headerBlock(header), data, tarPadding(data.length)];
}

function headerBlock({ flag, name, linkName, mode, uid, gid, size, mtime }: Header): Buffer {
  const block = Buffer.allocUnsafe(BLOCK_BYTES).fill(0);
  name.copy(block, 0, 0, NAME_BYTES);
  writeNumber(block, 100, 8, mode);
  writeNumber(block, 108, 8, uid);
  writeNumber(block, 116, 8, gid);
  writeNumber(block, 124, 12, size);
  writeNumber(block, 136, 12, mtime);
  block.write(`        ${flag}`, 148, "latin1");
  linkName.copy(block, 157, 0, NAME_BYTES);
  block.write("ustar\u000000", 257, "latin1");
  let sum = 0;
  for (let index = 0; index < BLOCK_BYTES; index++) sum += block[index] as number;
  block.write(`${sum.toString(8).padStart(6, "0")}\0`, 148, "latin1");
  return block;
}

/** Octal text where it fits, else big-endian with the top bit set. */
function writeNumber(block: Buffer, start: number, length: number, value: number): void {
  const octal = value.toString(8).padStart(length - 1, "0");
  if (octal.length < length) block.write(octal, start, "latin1");
  else {
    block.writeBigUInt64BE(BigInt(value), start + length - 8);
    block[start] = 0x80;
  }
}
