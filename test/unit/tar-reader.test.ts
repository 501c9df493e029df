import { execFileSync } from "node:child_process";
import { linkSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, describe, expect, test } from "vitest";
import { readTar } from "../../src/archive/tar/reader.ts";
import { readUpTo, streamOf } from "../../src/base/bytes.ts";

const folder = mkdtempSync(join(tmpdir(), "tar-reader-"));
afterAll(() => rmSync(folder, { recursive: true }));

const deep = `${"d".repeat(60)}/${"e".repeat(60)}`;
mkdirSync(join(folder, deep), { recursive: true });
writeFileSync(join(folder, deep, "näme.txt"), "x".repeat(700), { mode: 0o640 });
utimesSync(join(folder, deep, "näme.txt"), 1_700_000_000, 1_700_000_000);
linkSync(join(folder, deep, "näme.txt"), join(folder, "hard"));
symlinkSync("t".repeat(150), join(folder, "soft"));
writeFileSync(join(folder, "empty"), "");

const pack = (format: string, ...names: string[]) =>
  execFileSync("tar", ["-c", `--format=${format}`, "-b1", "--no-recursion", "-f-", "-C", folder, ...names]);
const samples = ["gnu", "pax"].map((format) => pack(format, deep, `${deep}/näme.txt`, "hard", "soft", "empty"));

async function read(archive: Buffer, chunkBytes = archive.length || 1) {
  const chunks = [];
  for (let at = 0; at < archive.length; at += chunkBytes) chunks.push(archive.subarray(at, at + chunkBytes));
  const entries = [];
  for await (const { name, linkName, body, ...rest } of readTar(streamOf(...chunks))) {
    const { bytes } = await readUpTo(body, 1e6);
    entries.push({ ...rest, name: name.toString(), linkName: linkName.toString(), text: bytes.toString() });
  }
  return entries;
}

/** Writes into the first header and makes its checksum right again. */
function patched(archive: Buffer, offset: number, bytes: Buffer | string) {
  const copy = Buffer.from(archive);
  Buffer.from(bytes).copy(copy, offset);
  copy.fill(" ", 148, 156);
  const sum = copy.subarray(0, 512).reduce((total, byte) => total + byte, 0);
  copy.write(`${sum.toString(8).padStart(6, "0")}\0`, 148);
  return copy;
}

const invalid = (text: string) => ({ reason: "ArchiveInvalid", message: expect.stringContaining(text) });

describe("the tar reader", () => {
  test.each([0, 1])("reads long names, links and attributes, however the bytes arrive (sample %i)", async (index) => {
    for (const chunkBytes of [7, 512, 1e6]) {
      expect(await read(samples[index] as Buffer, chunkBytes)).toMatchObject([
        { name: `${deep}/`, type: "directory" },
        { name: `${deep}/näme.txt`, type: "file", mode: 0o640, mtime: 1_700_000_000, text: "x".repeat(700) },
        { name: "hard", type: "hardlink", linkName: `${deep}/näme.txt` },
        { name: "soft", type: "symlink", linkName: "t".repeat(150) },
        { name: "empty", type: "file", size: 0, uid: process.getuid?.() },
      ]);
    }
  });

  test("joins a ustar prefix to the name", async () => {
    expect(await read(pack("ustar", `${deep}/näme.txt`))).toMatchObject([{ name: `${deep}/näme.txt` }]);
  });

  test("keeps a name that is not UTF-8, and skips a body that was not read", async () => {
    const archive = patched(pack("gnu", "hard", "empty"), 0, Buffer.of(0xff, 0xfe));
    const entries = await Array.fromAsync(readTar(streamOf(archive)));
    expect(entries.map(({ name }) => name.toString("latin1"))).toEqual(["\xff\xferd", "empty"]);
  });

  test("reads base-256 numbers: a size past 8 GiB and a time before 1970", async () => {
    const numbers = Buffer.from(`800000000000000300000001${"ff".repeat(12)}`, "hex");
    const first = await readTar(streamOf(patched(pack("gnu", "empty"), 124, numbers))).next();
    expect(first.value).toMatchObject({ size: 3 * 2 ** 32 + 1, mtime: -1 });
  });

  const plain = pack("gnu", "hard");
  test.each([
    ["is empty", Buffer.alloc(0)],
    ["does not begin with a tar header", Buffer.alloc(2048, "<html>")],
    ["before its end marker", plain.subarray(0, -1024)],
    ["inside its end marker", plain.subarray(0, -512)],
    ['inside "hard"', plain.subarray(0, 600)],
    ["goes on after", Buffer.concat([plain, plain])],
    ["impossible size", patched(plain, 124, "12x")],
    ["sparse", patched(plain, 156, "S")],
    ["unknown type", patched(plain, 156, "M")],
    ['symlink "hard" a size', patched(plain, 156, "2")],
    ["malformed PAX record", patched(plain, 156, "x")],
    ["between a long name and its entry", patched(plain, 156, "L")],
    ["over 1 MiB", patched(patched(plain, 156, "L"), 124, "77777777777")],
  ])("refuses with: %s", async (text, archive) => {
    await expect(read(archive)).rejects.toMatchObject(invalid(text));
  });

  const position = fc.constantFrom(...samples).chain((tar) => fc.tuple(fc.constant(tar), fc.nat(tar.length - 1)));

  test("refuses every archive that is cut", () =>
    fc.assert(
      fc.asyncProperty(position, async ([tar, at]) => {
        await expect(read(tar.subarray(0, at))).rejects.toMatchObject({ reason: "ArchiveInvalid" });
      }),
      { seed: 1, numRuns: 150 },
    ));

  test("either reads or clearly refuses a mutated archive, even one with a right checksum", () =>
    fc.assert(
      fc.asyncProperty(position, fc.uint8Array({ minLength: 1, maxLength: 12 }), async ([tar, at], bytes) => {
        for (const offset of [at, at % 1024]) {
          const outcome = await read(patched(tar, offset, Buffer.from(bytes))).catch((error) => error.reason);
          expect(Array.isArray(outcome) ? "ArchiveInvalid" : outcome).toBe("ArchiveInvalid");
        }
      }),
      { seed: 2, numRuns: 150 },
    ));
});
