import fc from "fast-check";
import { expect, test } from "vitest";
import { streamOf } from "../../src/base/bytes.ts";
import { commandEngine } from "../../src/engines/command/engine.ts";

const examine = (...parts) =>
  commandEngine.examine(streamOf(...parts.map((part) => Buffer.from(part, "latin1"))), "dump");

test.each([
  ["MySQL SQL", "-- MySQL dump 10.13  Distrib 8.4.0\n", "\n-- Dump completed on 2026-12-20  1:45:11\n"],
  ["MySQL SQL", "/*M!999999\\- enable the sandbox mode */ \n-- MariaDB dump 10.19\n", "\n-- Dump completed\n"],
  ["MongoDB archive", "\x6d\xe2\x99\x81", "\xff\xff\xff\xff"],
  ["Redis RDB", "REDIS0010", "\xff12345678"],
  ["Redis RDB", "REDIS0011", `\xff12345678${"3f".repeat(20)}`],
])("%s needs its end mark", async (name, head, tail) => {
  const body = "-".repeat(9000);
  expect(await examine(...head, body, ...tail)).toEqual({ contents: [{ kind: "dump", name }] });
  await expect(examine(head, body)).rejects.toThrow(`begins in the ${name} format`);
});

test("a format that is not known passes unchecked", async () => {
  expect(await examine("PGDMP\x01\x63\x00\x04\x08\x01 from the future")).toEqual({ contents: [] });
});

test("anything after the header of PostgreSQL's custom format is judged, without a crash", async () => {
  const bytes = fc.array(fc.oneof({ arbitrary: fc.constant(0), weight: 8 }, { arbitrary: fc.nat(255), weight: 1 }), {
    size: "large",
  });
  const property = fc.asyncProperty(bytes, async (rest) => {
    const verdict = await examine("PGDMP\x01\x0e\x00\x04\x08\x01", rest).catch((error) => error.reason);
    expect([{ contents: [{ kind: "dump", name: "PostgreSQL custom" }] }, "ArchiveInvalid"]).toContainEqual(verdict);
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});
