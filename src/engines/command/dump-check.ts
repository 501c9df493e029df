import type { ByteStream } from "../../base/bytes.ts";
import { Failure } from "../../base/failure.ts";
import { KiB } from "../../base/size.ts";
import { CustomArchiveCheck, isCustomArchive } from "./custom-archive.ts";

const WINDOW_BYTES = 4 * KiB;

/** A format that announces itself in its first bytes and has an end mark. Both windows are Latin-1 text. */
interface DumpFormat {
  name: string;
  begins(head: string): boolean;
  ends(tail: string, length: number): boolean;
}

const formats: DumpFormat[] = [
  {
    name: "PostgreSQL cluster SQL",
    begins: (head) => /^--\r?\n-- PostgreSQL database cluster dump\r?\n/.test(head),
    ends: (tail) => tail.includes("\n-- PostgreSQL database cluster dump complete"),
  },
  {
    name: "PostgreSQL SQL",
    begins: (head) => /^--\r?\n-- PostgreSQL database dump\r?\n/.test(head),
    ends: (tail) => tail.includes("\n-- PostgreSQL database dump complete"),
  },
  {
    name: "MySQL SQL",
    begins: (head) => /^(\/\*.*\*\/ ?\r?\n)?-- (MySQL|MariaDB) dump /.test(head),
    ends: (tail) => tail.includes("\n-- Dump completed"),
  },
  {
    name: "MongoDB archive",
    begins: (head) => head.startsWith("\x6d\xe2\x99\x81"),
    ends: (tail) => tail.endsWith("\xff\xff\xff\xff"),
  },
  {
    name: "Redis RDB",
    begins: (head) => /^REDIS00(0[5-9]|[1-9]\d)/.test(head),
    // An end byte and a checksum. On a pipe, redis-cli cannot cut off the server's end-of-transfer mark.
    ends: (tail) => /\xff.{8}([0-9a-f]{40})?$/s.test(tail),
  },
  {
    name: "tar",
    begins: (head) => ["ustar\x0000", "ustar  \0"].includes(head.slice(257, 265)),
    ends: (tail, length) => length % 512 === 0 && tail.endsWith("\0".repeat(1024)),
  },
];

/** Passes a dump through, and fails at its end if it is empty, or of a known format and not whole. */
export async function* checkedDump(dump: ByteStream, onRecognised: (format: string) => void): ByteStream {
  let head: Buffer = Buffer.alloc(0);
  let tail: Buffer = head;
  let length = 0;
  let custom: CustomArchiveCheck | undefined;
  for await (const chunk of dump) {
    if (length < WINDOW_BYTES) {
      const earlier = head;
      head = Buffer.concat([head, chunk.subarray(0, WINDOW_BYTES - length)]);
      if (!custom && isCustomArchive(head)) {
        custom = new CustomArchiveCheck();
        custom.update(earlier);
      }
    }
    custom?.update(chunk);
    tail = chunk.length >= WINDOW_BYTES ? chunk : Buffer.concat([tail.subarray(-WINDOW_BYTES), chunk]);
    length += chunk.length;
    yield chunk;
  }
  if (length === 0) {
    throw new Failure("ArchiveInvalid", "The dump is empty, so it is no backup. The command must write it to stdout.");
  }
  const format = custom
    ? { name: "PostgreSQL custom", ends: () => custom.isWhole }
    : formats.find(({ begins }) => begins(head.toString("latin1")));
  if (!format) return;
  if (!format.ends(tail.subarray(-WINDOW_BYTES).toString("latin1"), length)) {
    throw new Failure(
      "ArchiveInvalid",
      `The dump begins in the ${format.name} format, but its ${length} bytes do not end as a whole one does. ` +
        "Check that no pipe or script hides a failure of the tool that writes it.",
    );
  }
  onRecognised(format.name);
}
