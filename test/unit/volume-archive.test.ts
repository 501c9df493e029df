import * as fs from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readTar } from "../../src/archive/tar/reader.ts";
import { END_OF_TAR, tarHeaders } from "../../src/archive/tar/writer.ts";
import { streamOf } from "../../src/base/bytes.ts";
import { readVolumeArchive } from "../../src/engines/volume/archive.ts";
import { Packer } from "../../src/engines/volume/pack.ts";
import { tempDir } from "../lab/leftovers.ts";

const SEEDED = { seed: 8, numRuns: 50 };
const bytes = fc.uint8Array({ min: 1, minLength: 1, maxLength: 300, size: "max" }).map((name) => Buffer.from(name));
const id = fc.integer({ min: 0, max: 2 ** 32 - 2 });
const common = { mode: 0o644, uid: 0, gid: 0, mtimeNs: 0n, size: 0 };

test("whatever headers the writer writes, the reader reads", async () => {
  const entry = fc.record({
    name: bytes,
    linkName: bytes,
    mode: fc.nat(0o7777),
    uid: id,
    gid: id,
    mtimeNs: fc.bigInt(-(2n ** 62n), 2n ** 63n),
    comment: fc.string({ unit: "grapheme", maxLength: 120, size: "max" }),
  });
  const property = fc.asyncProperty(entry, async ({ mtimeNs, comment, ...same }) => {
    const headers = tarHeaders({ ...same, mtimeNs, comment, type: "symlink", size: 0 });
    const [read] = await Array.fromAsync(readTar(streamOf(...headers, END_OF_TAR)));
    expect(read).toMatchObject(same);
    expect(read.mtime).toBeCloseTo(Number(mtimeNs) / 1e9, 4);
    expect(read.pax.get("comment").toString()).toBe(comment);
  });
  await fc.assert(property, SEEDED);
});

test("a size past the octal field's 8 GiB is kept", async () => {
  const headers = tarHeaders({ ...common, name: Buffer.from("big"), type: "file", size: 2 ** 40 + 1 });
  expect((await readTar(streamOf(...headers)).next()).value.size).toBe(2 ** 40 + 1);
});

test("a name is refused, or stays inside the volume", async () => {
  const name = fc.array(fc.constantFrom("a", ".", "..", "/", "//"), { minLength: 1 }).map((parts) => parts.join(""));
  const property = fc.asyncProperty(name, async (text) => {
    const archive = streamOf(...tarHeaders({ ...common, name: Buffer.from(text), type: "directory" }), END_OF_TAR);
    const outcome = await Array.fromAsync(readVolumeArchive(archive)).catch((error) => error.reason);
    if (text.startsWith("/") || text.split("/").includes("..")) expect(outcome).toBe("ArchiveInvalid");
    else expect(outcome[0].path).not.toMatch(/^\/|\/\/|\/$|(^|\/)\.\.?(\/|$)/);
  });
  await fc.assert(property, SEEDED);
});

test("a volume that changes under a backup gives a whole archive, a warning, and nothing from outside", async () => {
  const [root, outside] = [tempDir("live").path, tempDir("outside").path];
  fs.mkdirSync(`${root}/folder`);
  fs.writeFileSync(`${root}/folder/a-shrinks`, Buffer.alloc(600_000, 1));
  for (const path of [`${root}/folder/b-goes`, `${root}/folder/c-stays`]) fs.writeFileSync(path, "mine");
  fs.writeFileSync(`${outside}/c-stays`, "not yours");

  const packer = new Packer(root, undefined);
  const chunks = [];
  for await (const chunk of packer.archive(() => undefined)) {
    if (chunks.push(chunk) > 1) continue;
    fs.truncateSync(`${root}/folder/a-shrinks`, 10);
    fs.rmSync(`${root}/folder/b-goes`);
    fs.renameSync(`${root}/folder`, `${root}/moved`);
    fs.symlinkSync(outside, `${root}/folder`);
  }
  const entries = await Array.fromAsync(readVolumeArchive(streamOf(...chunks)), ({ path, size }) => `${path} ${size}`);
  expect(entries).toEqual([" 0", "folder 0", "folder/a-shrinks 600000", "folder/c-stays 4"]);
  expect(packer.summary()).toMatchObject({
    possiblyInconsistent: true,
    warnings: [expect.stringContaining("a-shrinks")],
  });
});
