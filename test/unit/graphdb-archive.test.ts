import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { ByteReader, streamOf } from "../../src/base/bytes.ts";
import { graphdbEngine } from "../../src/engines/graphdb/engine.ts";
import { decodeLz4Stream } from "../../src/engines/graphdb/lz4-stream.ts";
import { XxHash32 } from "../../src/engines/graphdb/xxhash.ts";
import { archiveMembers, lz4Block, membersOf, repositoryMembers, tarOf } from "../doubles/graphdb/archive.ts";

const real = gunzipSync(readFileSync(new URL("../doubles/graphdb/real-full.tar.gz", import.meta.url)));
const small = archiveMembers(new Map([["a", ["x".repeat(600)]]]), { users: {} });

function inPieces(bytes: Buffer, size: number) {
  const count = Math.ceil(bytes.length / size);
  return streamOf(...Array.from({ length: count }, (_, index) => bytes.subarray(index * size, (index + 1) * size)));
}

const examine = (tar: Buffer, pieceBytes = 4099) => graphdbEngine.examine(inPieces(tar, pieceBytes), "tar");

describe("the check of a GraphDB archive", () => {
  test("lists the repositories and statements of one that GraphDB 10.8 wrote", async () => {
    expect((await examine(real)).contents).toEqual([
      { kind: "repository", name: "alpha", count: 3 },
      { kind: "repository", name: "beta", count: 5 },
    ]);
  });

  test.each([true, false])("joins chunks, with LZ4: %s, and sees system data", async (lz4) => {
    const members = archiveMembers(new Map([["a", ["x", "y"]]]), { users: {}, lz4 });
    expect((await examine(tarOf([...members, [".success", ""]]))).contents).toEqual([
      { kind: "repository", name: "a", count: 2 },
      { kind: "system", name: "users and settings" },
    ]);
  });

  const flipped = Buffer.from(real);
  flipped[real.indexOf("@prefix") + 2] ^= 1;
  const withMetadata = (text: string) => tarOf([["snapshot-metadata.js", text]]);
  const without = (file: string) => tarOf([small[0], ...repositoryMembers("a", ["x"], { without: file })]);
  test.each([
    ['lists the repositories "alpha" but does not hold them', tarOf(membersOf(real).slice(0, 3))],
    ['holds no data for repository "beta"', tarOf(membersOf(real).slice(0, 2))],
    ["does not match its checksum", flipped],
    ["before its end marker", real.subarray(0, -1024)],
    ['holds only part of repository "a"', tarOf(small.slice(0, -1))],
    ["holds only part of", tarOf(small.toSpliced(-2, 1))],
    ["is missing or cut short", tarOf(small.with(-1, [small.at(-1)[0], small.at(-1)[1].subarray(0, -21)]))],
    ["out of place", tarOf([...small, small.at(-1)])],
    ["lacks the configuration", without("config.ttl")],
    ["bytes of repository", without("pso")],
    ["it is no GraphDB backup", tarOf(small.slice(1))],
    ["malformed", withMetadata("{")],
    ["malformed", withMetadata('{"version":2,"repositories":[".."]}')],
    ["more than 1 MiB", withMetadata(" ".repeat(2 ** 20 + 1))],
  ])("refuses a valid-looking tar: %s", async (words, tar) => {
    const failure = { reason: "ArchiveInvalid", message: expect.stringContaining(words) };
    await expect(examine(tar)).rejects.toMatchObject(failure);
  });

  test("refuses every cut, and never crashes on a mutation", () => {
    const tar = tarOf(small);
    return fc.assert(
      fc.asyncProperty(fc.nat(tar.length - 1), fc.integer({ min: 1, max: 255 }), async (at, mask) => {
        await expect(examine(tar.subarray(0, at))).rejects.toMatchObject({ reason: "ArchiveInvalid" });
        const mutated = Buffer.from(tar);
        mutated[at] ^= mask;
        await examine(mutated).catch((error) => expect(error.reason).toBe("ArchiveInvalid"));
      }),
      { seed: 3, numRuns: 80 },
    );
  });
});

describe("the LZ4 decoder", () => {
  const lengthBytes = (length: number) =>
    length < 15 ? [] : [...Array(Math.floor((length - 15) / 255)).fill(255), (length - 15) % 255];

  /** Encodes the sequences, and works out what they stand for in the plainest way. */
  function encode(sequences) {
    const block = [];
    let plain = Buffer.alloc(0);
    for (const [literals, back, length] of sequences) {
      plain = Buffer.concat([plain, literals]);
      const offset = 1 + (back % Math.min(plain.length, 65_535));
      plain = Buffer.concat([plain, Buffer.alloc(length + 4, plain.subarray(-offset))]);
      block.push([(Math.min(literals.length, 15) << 4) | Math.min(length, 15), ...lengthBytes(literals.length)]);
      block.push(literals, [offset & 255, offset >> 8], lengthBytes(length));
    }
    plain = Buffer.concat([plain, Buffer.from("!")]);
    const compressed = Buffer.concat([...block, [0x10, 0x21]].map((part) => Buffer.from(part)));
    return { plain, stream: Buffer.concat([lz4Block(plain, compressed), lz4Block(Buffer.alloc(0))]) };
  }
  const decode = (stream: Buffer, pieceBytes: number) =>
    Array.fromAsync(decodeLz4Stream(new ByteReader(inPieces(stream, pieceBytes))));
  const literals = fc.uint8Array({ minLength: 1, maxLength: 300, size: "max" });
  const blocks = fc
    .array(fc.tuple(literals, fc.nat(), fc.oneof(fc.nat(60), fc.nat(600))), { maxLength: 6 })
    .map(encode);

  test("decodes any block, wherever its pieces end", () =>
    fc.assert(
      fc.asyncProperty(blocks, fc.integer({ min: 1, max: 400 }), async ({ plain, stream }, pieceBytes) => {
        expect(Buffer.concat(await decode(stream, pieceBytes)).equals(plain)).toBe(true);
      }),
      { seed: 4, numRuns: 60 },
    ));

  test("hands a big block out in small pieces, with matches that reach across them", async () => {
    const far = Array.from({ length: 20 }, (_, index) => [Buffer.from(`piece ${index}`), 65_534, 150_000]);
    const { plain, stream } = encode(far);
    const pieces = await decode(stream, stream.length);
    expect(Buffer.concat(pieces).equals(plain)).toBe(true);
    expect(Math.max(...pieces.map((piece) => piece.buffer.byteLength))).toBeLessThan(1.1 * 2 ** 20);
  });

  test("gives the right bytes or a clear error for a mutated block", () =>
    fc.assert(
      fc.asyncProperty(blocks, fc.nat(), fc.integer({ min: 1, max: 255 }), async ({ plain, stream }, at, mask) => {
        stream[at % stream.length] ^= mask;
        await decode(stream, 100).then(
          (pieces) => expect(Buffer.concat(pieces).equals(plain)).toBe(true),
          (error) => expect(error.reason).toBe("ArchiveInvalid"),
        );
      }),
      { seed: 5, numRuns: 150 },
    ));

  test.each([
    ["", 0x02cc5d05],
    ["abc", 0x32d153ff],
    ["Nobody inspects the spammish repetition", 0xe2293b2f],
  ])("hashes %j as xxHash does", (text, expected) => {
    const hash = new XxHash32(0);
    for (const letter of text) hash.update(Buffer.from(letter));
    expect(hash.digest()).toBe(expected);
  });
});
