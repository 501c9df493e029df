import { readFileSync } from "node:fs";
import { buffer } from "node:stream/consumers";
import { ZipArchive } from "archiver";
import fc from "fast-check";
import protobuf from "protobufjs";
import { describe, expect, test } from "vitest";
import { streamOf } from "../../src/base/bytes.ts";
import { atInitialValue, parseCounters } from "../../src/engines/infinispan/archive/counters.ts";
import { frameRuns } from "../../src/engines/infinispan/archive/frames.ts";
import { piecesOf } from "../../src/engines/infinispan/archive/pieces.ts";
import { formatProperties, parseProperties } from "../../src/engines/infinispan/archive/properties.ts";
import { scanArchive } from "../../src/engines/infinispan/archive/scan.ts";
import { infinispanEngine } from "../../src/engines/infinispan/engine.ts";

/** Written by Infinispan 14.0.28. */
const vendorZip = readFileSync(new URL("../fixtures/infinispan-14.zip", import.meta.url));
const seeded = { seed: 1, numRuns: 60 };
const invalid = (words = "") => ({ reason: "ArchiveInvalid", message: expect.stringContaining(words) });

function inChunks(bytes, size) {
  const count = Math.ceil(bytes.length / size);
  return streamOf(...Array.from({ length: count }, (_, i) => bytes.subarray(i * size, (i + 1) * size)));
}
const examine = (bytes, chunkSize = 65_536) => infinispanEngine.examine(inChunks(bytes, chunkSize), "zip");

function framed(writer) {
  const frame = Buffer.concat([Buffer.alloc(4), writer.finish()]);
  frame.writeUInt32BE(frame.length - 4);
  return frame;
}
const entry = (value, created = -1) =>
  framed(
    protobuf.Writer.create()
      .uint32(0x0a)
      .string("k")
      .uint32(0x12)
      .bytes(value)
      .uint32(0x28)
      .int64(created)
      .uint32(0x30)
      .int64(-1),
  );
const counter = (name, value, initial = "0") =>
  framed(
    protobuf.Writer.create()
      .uint32(0x0a)
      .string(name)
      .uint32(0x12)
      .fork()
      .uint32(8)
      .int64(initial)
      .ldelim()
      .uint32(0x18)
      .int64(value),
  );

const [XML, DAT, LISTS, COUNTERS] = [
  "caches/c/c.xml",
  "caches/c/c.dat",
  "container.properties",
  "counters/counters.dat",
];
const whole = {
  "/manifest.properties": "version=15.2.6.Final\ncontainers=default\n",
  [LISTS]: "caches=c\ncounters=n\n",
  [XML]: '<local-cache name="c"/>',
  [DAT]: entry(Buffer.from("v")),
  [COUNTERS]: counter("n", "1"),
};

function zipOf(changes = {}, options = {}) {
  const zip = new ZipArchive(options);
  for (const [path, content] of Object.entries({ ...whole, ...changes })) {
    if (content !== undefined)
      zip.append(content, { name: path.startsWith("/") ? path : `containers/default/${path}` });
  }
  zip.finalize();
  return buffer(zip);
}

describe("examining an Infinispan archive", () => {
  test.each([7, 1000, 65_536])("lists a zip of the vendor's, read in chunks of %i", async (size) => {
    expect(await examine(vendorZip, size)).toEqual({
      version: "14.0.28.Final",
      contents: [
        { kind: "schema", name: "d/p.proto" },
        { kind: "template", name: "t3" },
        { kind: "cache", name: "a b.é", count: 1, detail: "local" },
        { kind: "cache", name: "b", count: 3, detail: "local" },
        { kind: "counter", name: "n", detail: "5 (strong)" },
      ],
    });
  });

  test("tells entries that expire from those that do not", async () => {
    const { parts } = await scanArchive(streamOf(vendorZip), 1000);
    expect(parts.find(({ name }) => name === "b").entries).toMatchObject({ entries: 3, expiring: 2 });
  });

  test.each(["9223372036854775807", "-9223372036854775808", "9007199254740993"])(
    "keeps the value %s",
    async (value) => {
      const { contents } = await examine(await zipOf({ [COUNTERS]: counter("n", value) }));
      expect(contents.at(-1).detail).toBe(`${value} (strong)`);
      const reset = atInitialValue(parseCounters(counter("n", "3", value))[0]);
      expect(parseCounters(reset.frame)[0].value).toBe(value);
    },
  );

  test.each([{ forceZip64: true }, { store: true }, { comment: "hello" }])(
    "reads a zip made with %j",
    async (options) => {
      expect((await examine(await zipOf({}, options))).contents[0]).toMatchObject({ name: "c", count: 1 });
    },
  );

  test.each([
    ["no manifest", { "/manifest.properties": undefined }, "lacks manifest.properties"],
    ["the broken framing of 12.0", { "/manifest.properties": "version=12.0.2\ncontainers=default" }, "12.1.3"],
    ["a listed cache without configuration", { [XML]: undefined }, 'lacks the cache "c"'],
    ["a listed cache without entries", { [DAT]: undefined }, 'lacks the entries of cache "c"'],
    ["entries of an unlisted cache", { [LISTS]: "counters=n" }, "omits it"],
    ["a listed counter that is absent", { [COUNTERS]: "" }, 'lacks the counter "n"'],
    ["a listed schema that is absent", { [LISTS]: "caches=c\nproto-schemas=s" }, 'lacks the schema "s"'],
    ["an entry cut short", { [DAT]: whole[DAT].subarray(0, -1) }, "ends inside an entry"],
    ["an entry that claims 2 GiB", { [DAT]: Buffer.from("7fffffff0a", "hex") }, "ends inside an entry"],
    ["zeros for entries", { [DAT]: Buffer.alloc(1000) }, "not an entry"],
    ["a counter cut short", { [COUNTERS]: whole[COUNTERS].subarray(0, -1) }, "ends inside a counter"],
    ["broken XML", { [XML]: "<local-cache" }, "is not XML"],
    ["a DOCTYPE", { [XML]: '<!DOCTYPE a [<!ENTITY b "c">]><local-cache/>' }, "DOCTYPE"],
    ["deep XML", { [XML]: "<a>".repeat(6000) }, "more than 5000 tags"],
    ["a file that expands without end", { "global.xml": Buffer.alloc(65 << 20) }, "more than 64.0 MiB"],
  ])("refuses %s", async (_, changes, words) => {
    await expect(examine(await zipOf(changes, { zlib: { level: 1 } }))).rejects.toMatchObject(invalid(words));
  });

  test("refuses what is not a zip, and bytes after the end", async () => {
    await expect(examine(Buffer.from("<html>"))).rejects.toMatchObject(invalid("does not begin like a zip"));
    await expect(examine(Buffer.concat([vendorZip, vendorZip]))).rejects.toMatchObject(invalid("after its end"));
  });

  test("refuses a zip that is cut anywhere", async () => {
    const property = fc.asyncProperty(fc.nat(vendorZip.length - 1), async (length) => {
      await expect(examine(vendorZip.subarray(0, length))).rejects.toMatchObject(invalid());
    });
    await fc.assert(property, seeded);
  });

  test("refuses a mutated zip, unless the byte has no bearing on its contents", async () => {
    const expected = await scanArchive(streamOf(vendorZip), 1000);
    const property = fc.asyncProperty(fc.nat(vendorZip.length - 1), fc.nat(7), async (at, bit) => {
      const mutated = Buffer.from(vendorZip);
      mutated[at] ^= 1 << bit;
      await scanArchive(streamOf(mutated), 1000).then(
        (archive) => expect(archive).toEqual(expected),
        (error) => expect(error).toMatchObject(invalid()),
      );
    });
    await fc.assert(property, { ...seeded, numRuns: 120 });
  });

  test("reads or clearly refuses a whole zip of mutated files", async () => {
    const property = fc.asyncProperty(
      fc.constantFrom(...Object.keys(whole)),
      fc.nat(),
      fc.nat(255),
      async (path, at, byte) => {
        const mutated = Buffer.from(whole[path]);
        mutated[at % mutated.length] = byte;
        await examine(await zipOf({ [path]: mutated }, { store: true })).catch((error) =>
          expect(error).toMatchObject(invalid()),
        );
      },
    );
    await fc.assert(property, { ...seeded, numRuns: 120 });
  });
});

test("cutting entries into runs loses nothing, splits no entry and keeps the limit", async () => {
  const sizes = fc.array(fc.tuple(fc.nat(400), fc.boolean()), { maxLength: 20 });
  const property = fc.asyncProperty(sizes, fc.integer({ min: 1, max: 500 }), async (shapes, chunkSize) => {
    const frames = shapes.map(([size, expires]) => entry(Buffer.alloc(size, 1), expires ? 5 : -1));
    const all = Buffer.concat(frames);
    const boundaries = frames.map((_, i) => Buffer.concat(frames.slice(0, i + 1)).length);
    const tally = { entries: 0, expiring: 0, bytes: 0 };
    let read = Buffer.alloc(0);
    const file = { name: "c", data: inChunks(all, chunkSize) };
    for await (const run of frameRuns(file, 200, tally)) {
      if (Buffer.isBuffer(run)) expect(run.length).toBeLessThanOrEqual(200);
      read = Buffer.concat([read, Buffer.isBuffer(run) ? run : await buffer(run)]);
      expect(boundaries).toContain(read.length);
    }
    expect(read.equals(all)).toBe(true);
    const expiring = shapes.filter(([, expires]) => expires).length;
    expect(tally).toEqual({ entries: frames.length, expiring, bytes: all.length });
  });
  await fc.assert(property, seeded);
});

test("pieces hold every entry once, within the limit, whether or not the ones before were read", async () => {
  const sizes = fc.array(fc.nat(700), { maxLength: 20 });
  const property = fc.asyncProperty(sizes, fc.integer({ min: 1, max: 900 }), async (lengths, chunkSize) => {
    const all = Buffer.concat(lengths.map((length, index) => entry(Buffer.alloc(length, index), -1)));
    const cut = async (wants) => {
      const read = [];
      for await (const { bytes, isOversized } of piecesOf({ name: "c", data: inChunks(all, chunkSize) }, 500)) {
        const piece = wants(read.length) ? await buffer(bytes) : undefined;
        if (piece) expect(piece.length > 500).toBe(isOversized);
        read.push(piece);
      }
      return read;
    };
    const pieces = await cut(() => true);
    expect(Buffer.concat(pieces).equals(all)).toBe(true);
    expect(await cut((index) => index % 2)).toEqual(pieces.map((piece, index) => (index % 2 ? piece : undefined)));
  });
  await fc.assert(property, seeded);
});

test("any text survives a properties file", () => {
  const property = fc.property(fc.string({ unit: "binary" }), (value) => {
    expect(parseProperties(formatProperties({ caches: value })).get("caches")).toBe(value);
  });
  fc.assert(property, seeded);
});
