import { Failure } from "../../base/failure.ts";

export const BLOCK_BYTES = 512;

const CHECKSUM_START = 148;
const CHECKSUM_END = 156;
const SPACE = 0x20;
const SLASH = Buffer.from("/");

/** One header block, before any long name or PAX record is applied to it. */
export interface Header {
  flag: string;
  name: Buffer;
  linkName: Buffer;
  mode: number;
  uid: number;
  gid: number;
  size: number;
  mtime: number;
}

export function invalidTar(problem: string): Failure {
  return new Failure("ArchiveInvalid", `The tar archive ${problem}. It is not a whole backup: use another one.`);
}

export function untilNul(bytes: Buffer): Buffer {
  const end = bytes.indexOf(0);
  return end < 0 ? bytes : bytes.subarray(0, end);
}

export function parseHeader(block: Buffer, position: number): Header {
  if (!hasValidChecksum(block)) {
    throw invalidTar(position === 0 ? "does not begin with a tar header" : `has a damaged header at byte ${position}`);
  }
  const number = (field: string, start: number, length: number): number => {
    const value = parseNumber(block.subarray(start, start + length));
    if (!Number.isSafeInteger(value) || (value < 0 && field !== "time")) {
      throw invalidTar(`has an impossible ${field} in the header at byte ${position}`);
    }
    return value;
  };
  // GNU's own format keeps times where ustar keeps the prefix.
  const isUstar = block.toString("latin1", 257, 263) === "ustar\0";
  const prefix = untilNul(block.subarray(345, isUstar ? 500 : 345));
  const name = untilNul(block.subarray(0, 100));
  return {
    flag: block.toString("latin1", 156, 157),
    name: Buffer.concat(prefix.length > 0 ? [prefix, SLASH, name] : [name]),
    linkName: Buffer.from(untilNul(block.subarray(157, 257))),
    mode: number("mode", 100, 8) & 0o7777,
    uid: number("owner", 108, 8),
    gid: number("group", 116, 8),
    size: number("size", 124, 12),
    mtime: number("time", 136, 12),
  };
}

/** Some old writers summed the bytes as signed values. */
function hasValidChecksum(block: Buffer): boolean {
  let unsigned = 0;
  let signed = 0;
  for (let index = 0; index < BLOCK_BYTES; index++) {
    const byte = index >= CHECKSUM_START && index < CHECKSUM_END ? SPACE : (block[index] as number);
    unsigned += byte;
    signed += (byte << 24) >> 24;
  }
  const stated = parseNumber(block.subarray(CHECKSUM_START, CHECKSUM_END));
  return stated === unsigned || stated === signed;
}

/** Octal text, or big-endian two's complement when the top bit is set. NaN for anything else. */
function parseNumber(field: Buffer): number {
  if ((field[0] as number) & 0x80)
    return Number(BigInt.asIntN(field.length * 8 - 1, BigInt(`0x${field.toString("hex")}`)));
  const digits = /^ *([0-7]*) *$/.exec(untilNul(field).toString("latin1"))?.[1];
  return digits === undefined ? Number.NaN : Number.parseInt(digits || "0", 8);
}

/** Records of the form `<length> <key>=<value>\n`, where the length counts the whole record. */
export function parsePaxRecords(bytes: Buffer, position: number): Map<string, Buffer> {
  const records = new Map<string, Buffer>();
  for (let start = 0; start < bytes.length; ) {
    const lead = /^[1-9]\d{0,7} /.exec(bytes.toString("latin1", start, start + 9))?.[0] ?? "";
    const end = start + Number(lead);
    const equals = bytes.indexOf("=", start);
    if (!lead || equals <= start + lead.length || equals >= end || bytes[end - 1] !== 0x0a) {
      throw invalidTar(`has a malformed PAX record in the header at byte ${position}`);
    }
    records.set(bytes.toString("utf8", start + lead.length, equals), bytes.subarray(equals + 1, end - 1));
    start = end;
  }
  return records;
}
