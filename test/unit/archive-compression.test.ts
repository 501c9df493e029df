import zlib from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { checkCompression, chooseCompression, compress } from "../../src/archive/compress.ts";
import { Undecodable } from "../../src/archive/damage.ts";
import { gunzip, unzstd } from "../../src/archive/decompress.ts";
import { nextFrame } from "../../src/archive/zstd-frames.ts";
import { ByteReader, streamOf } from "../../src/base/bytes.ts";
import { MiB } from "../../src/base/size.ts";
import { collect, command, inChunks, noise, sha256, text } from "./archive-samples.ts";

const AUTO = { compression: "Auto" };

describe.each([
  ["zstd", unzstd],
  ["gzip", gunzip],
])("%s", (codec, decompress) => {
  test.each([0, 1, 300, 2 * MiB, 2 * MiB + 1])("%i bytes come back, also through the command", async (length) => {
    const plain = Buffer.alloc(length, text(999));
    const packed = await collect(compress(inChunks(plain), codec, { compression: "Zstd" }));
    expect(sha256(command(codec, ["-d"], packed))).toBe(sha256(plain));
    expect(sha256(await collect(decompress(streamOf(packed))))).toBe(sha256(plain));
  });

  test("joined files from the command are read in full, however they are chunked", async () => {
    const pieces = [text(70_000), Buffer.alloc(0), Buffer.alloc(200_000), text(300)];
    const files = pieces.map((piece, i) =>
      command(codec, i % 2 && codec === "zstd" ? [`--stream-size=${piece.length}`] : [], piece),
    );
    const joined = Buffer.concat(files);
    for (const stream of [streamOf(joined), streamOf(...files), inChunks(joined, 97)]) {
      expect(sha256(await collect(decompress(stream)))).toBe(sha256(Buffer.concat(pieces)));
    }
  });

  test("cut or changed input gives a clear error or the right bytes", async () => {
    const plain = text(3000);
    const packed = await collect(compress(streamOf(plain), codec, { compression: "Zstd" }));
    const place = fc.integer({ min: 1, max: packed.length - 1 });
    await fc.assert(
      fc.asyncProperty(
        place,
        fc.nat(12),
        fc.boolean(),
        fc.integer({ min: 1, max: 255 }),
        async (far, near, isNear, bits) => {
          await expect(collect(decompress(streamOf(packed.subarray(0, far))))).rejects.toBeInstanceOf(Undecodable);
          const changed = Buffer.from(packed);
          changed[isNear ? near : far] ^= bits;
          const result = await collect(decompress(streamOf(changed))).catch((error) => error);
          expect(result instanceof Undecodable || plain.equals(result)).toBe(true);
        },
      ),
      { seed: 1, numRuns: 60 },
    );
  });

  test("an error of the source passes through unchanged", async () => {
    const error = new Error("the store went away");
    async function* broken() {
      yield command(codec, [], text(9000)).subarray(0, 100);
      throw error;
    }
    await expect(collect(decompress(broken()))).rejects.toBe(error);
  });
});

test("Auto stores noise in raw blocks, and compresses again when text returns", async () => {
  const plain = Buffer.concat([noise(10 * MiB), Buffer.alloc(2 * MiB, "text")]);
  const packed = await collect(compress(inChunks(plain), "zstd", AUTO));
  const reader = new ByteReader(streamOf(packed));
  const frames = [];
  for (let frame = await nextFrame(reader); frame; frame = await nextFrame(reader))
    frames.push(await collect(frame.bytes));
  // Only a frame that never met the compressor has no checksum.
  expect(frames.filter((frame) => (frame[4] & 4) === 0).length).toBeGreaterThan(0);
  expect(frames.at(-1).length).toBeLessThan(1000);
  expect(sha256(command("zstd", ["-d"], packed))).toBe(sha256(plain));
  expect(sha256(await collect(unzstd(inChunks(packed))))).toBe(sha256(plain));
}, 60_000);

test.each([
  ["zip", noise, "none"],
  ["tgz", noise, "none"],
  ["zip", text, "zstd"],
  ["tar", noise, "zstd"],
])("Auto looks at the start of a %s (%#)", async (format, make, expected) => {
  const reader = new ByteReader(inChunks(make(100_000)));
  expect(await chooseCompression(reader, format, AUTO)).toBe(expected);
  expect((await reader.read(MiB)).equals(make(100_000))).toBe(true);
});

test("a higher level is honoured, and one that cannot be is refused", async () => {
  const plain = Buffer.from(Array.from({ length: 3000 }, (_, i) => `{"id":${i},"square":${i * i}}\n`).join(""));
  const sizeAt = async (compressionLevel) =>
    (await collect(compress(streamOf(plain), "zstd", { ...AUTO, compressionLevel }))).length;
  expect(await sizeAt(19)).toBeLessThan(await sizeAt(1));
  expect(() => checkCompression({ compression: "Gzip", compressionLevel: 10 })).toThrow("up to 9");
  expect(() => checkCompression({ compression: "None", compressionLevel: 1 })).toThrow("no meaning");
});

describe("a frame that expands hugely", () => {
  /** Run-length blocks of 128 KiB, four bytes each. */
  function bomb(header, blocks) {
    const block = (isLast) => Buffer.of(2 | Number(isLast), 0, 0x10, 0);
    return Buffer.concat([
      Buffer.from(`28b52ffd${header}`, "hex"),
      Buffer.alloc(4 * blocks, block(false)),
      block(true),
    ]);
  }

  test("comes out in small pieces", async () => {
    for await (const chunk of unzstd(streamOf(bomb("0058", 10_000)))) {
      expect(chunk.length).toBeLessThanOrEqual(MiB);
      return;
    }
    expect.unreachable();
  });

  test.each([
    ["declares a small size", "805800001000"],
    ["asks for a window of 128 MiB", "0088"],
  ])("is refused when it %s", async (_, header) => {
    await expect(collect(unzstd(streamOf(bomb(header, 2000))))).rejects.toBeInstanceOf(Undecodable);
  });
});

test("skippable frames are skipped", async () => {
  const stream = streamOf(Buffer.from("502a4d1802000000abcd", "hex"), zlib.zstdCompressSync("kept"));
  expect(String(await collect(unzstd(stream)))).toBe("kept");
});
