import { mkdir, rm, symlink } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { eventually } from "../support/eventually.ts";
import { collect, command, failure, noise, sha256, signal } from "../unit/archive-samples.ts";
import { folderPlace, PART_BYTES, PLACES, s3Place, simulatedPlace } from "./storage-places.ts";

const once = { lock: false, signal };
const keysIn = async (store, prefix) => (await Array.fromAsync(store.list(prefix, signal), ({ key }) => key)).sort();

const SIMULATED = ["the simulation", simulatedPlace];

describe.each([...PLACES, SIMULATED])("a store in %s", (_, newPlace) => {
  test.each([0, 1, PART_BYTES, 2 * PART_BYTES + 1])("holds %i bytes written from one reused buffer", async (size) => {
    const place = await newPlace();
    const { store } = await place.open();
    const data = noise(size);
    const reused = Buffer.alloc(700_001);
    {
      await using upload = store.upload("a/b", signal);
      for (let at = 0; at < size; at += reused.length) await upload.write(reused.subarray(0, data.copy(reused, 0, at)));
      expect(await keysIn(store, "")).toEqual([]);
      await upload.commit();
    }
    expect(sha256(await collect(store.read("a/b", signal)))).toBe(sha256(data));
    expect(await Array.fromAsync(store.list("a/", signal))).toMatchObject([{ key: "a/b", sizeBytes: size }]);
    expect(await place.contents()).toEqual(["a/b"]);
  });

  test("an upload that is not committed leaves nothing", async () => {
    const place = await newPlace();
    const { store } = await place.open();
    {
      await using upload = store.upload("a/b", signal);
      await upload.write(noise(PART_BYTES + 1));
    }
    expect(await place.contents()).toEqual([]);
  });

  test("abortUploads clears what a dead process left, under its prefix only", async () => {
    const place = await newPlace();
    const { store } = await place.open();
    await using dead = store.upload("a/b", signal);
    await using living = store.upload("ab/c", signal);
    for (const upload of [dead, living]) await upload.write(noise(PART_BYTES + 1));
    await eventually(async () =>
      expect((await place.contents()).filter((key) => /open|partial/.test(key))).toHaveLength(2),
    );
    await store.abortUploads("a/", signal);
    expect(await place.contents()).toEqual([expect.stringMatching(/^ab\/c/)]);
  });

  test("create writes once, also in a race", async () => {
    const place = await newPlace();
    const { store } = await place.open();
    const bodies = ["one", "two", "three"];
    const won = await Promise.all(bodies.map((body) => store.create("a/b", Buffer.from(body), once)));
    expect(won.filter(Boolean)).toHaveLength(1);
    const winner = bodies[won.indexOf(true)];
    expect(await store.create("a/b", Buffer.from(winner), once)).toBe(true);
    expect(await store.create("a/b", Buffer.from(winner.slice(0, 2)), once)).toBe(false);
    expect(String(await place.get("a/b"))).toBe(winner);
  });

  test("odd names stay text, prefixes match as text, and removal leaves no trace", async () => {
    const place = await newPlace();
    const { store } = await place.open();
    const odd = "a/ü <&>'\"+%20?#=(*)/x y";
    for (const key of [odd, "a/b", "ab", "b/c"]) await store.create(key, Buffer.from(key), once);
    expect(await keysIn(store, "a")).toEqual(["a/b", odd, "ab"]);
    expect(await keysIn(store, odd.slice(0, -2))).toEqual([odd]);
    expect(await keysIn(store, "none/")).toEqual([]);
    expect(String(await collect(store.read(odd, signal)))).toBe(odd);
    await store.remove([odd, "a/b", "b/c", "a/never", "never/there"], signal);
    expect(await place.contents()).toEqual(["ab"]);
    await expect(collect(store.read(odd, signal))).rejects.toMatchObject(failure("BackupNotFound"));
  });

  test("the etag follows the content", async () => {
    const place = await newPlace();
    const { store } = await place.open();
    const etagOf = async (body) => {
      await place.put("a", body);
      return (await Array.fromAsync(store.list("", signal)))[0].etag;
    };
    expect(await etagOf("one")).not.toBe(await etagOf("other"));
  });

  test.each(["../x", "a/../../x", "/x", "a//b", "a\\b", "a\nb", ""])("the key %j is refused", async (key) => {
    const { store } = await (await newPlace()).open();
    await expect(store.create(key, Buffer.of(1), once)).rejects.toMatchObject(failure("InvalidSpec"));
    await expect(store.remove([key], signal)).rejects.toMatchObject(failure("InvalidSpec"));
    expect(() => store.read(key, signal)).toThrow("cannot name");
  });

  test("readOnly refuses every change", async () => {
    const place = await newPlace();
    await place.put("a", "kept");
    const { store } = await place.open({ readOnly: true });
    for (const change of [
      () => store.create("b", Buffer.of(1), once),
      async () => store.upload("a", signal),
      () => store.remove(["a"], signal),
      () => store.abortUploads("", signal),
    ]) {
      await expect(change()).rejects.toMatchObject(failure("StorageReadOnly"));
    }
    expect(String(await collect(store.read("a", signal)))).toBe("kept");
  });

  test("an object is dated by the store's clock, to the second", async () => {
    const place = await newPlace();
    const { store } = await place.open();
    const beforeMs = Date.now();
    await store.create("a", Buffer.of(1), once);
    const [{ modified }] = await Array.fromAsync(store.list("", signal));
    // A file system's clock lags by a tick.
    expect(modified.getTime()).toBeGreaterThan(beforeMs - 1100);
    expect(modified.getTime()).toBeLessThanOrEqual(Date.now());
  });
});

describe.each([["S3", s3Place], SIMULATED])("object lock in %s", (_, newPlace) => {
  test("keeps an upload, and a small object that asks for it", async () => {
    const place = await newPlace({ bucket: { objectLock: true } });
    const { store } = await place.open({ s3: { objectLock: { mode: "Compliance", retainFor: "1h" } } });
    await using upload = store.upload("data", signal);
    await upload.write(Buffer.of(1));
    await upload.commit();
    await store.create("locked", Buffer.of(1), { lock: true, signal });
    await store.create("free", Buffer.of(1), once);
    for (const key of ["data", "locked"]) {
      expect(await store.lockOn(key, signal)).toMatch(/^object lock until/);
      await expect(store.remove([key], signal)).rejects.toMatchObject(failure("BackupHeld"));
    }
    for (const key of ["free", "never"]) expect(await store.lockOn(key, signal)).toBeUndefined();
    await store.remove(["free"], signal);
    expect(await place.contents()).toEqual(["data", "locked"]);
  });
});

describe.each(PLACES)("the pace of a store in %s", (_, newPlace) => {
  test("giving an upload up does not wait for the bandwidth limit", async () => {
    const place = await newPlace();
    const { store } = await place.open({ bandwidthLimit: "1k" });
    {
      await using upload = store.upload("a/b", signal);
      await upload.write(noise(place.proxy ? PART_BYTES + 1 : 2 ** 20 + 1));
      await eventually(async () => expect(await place.contents()).toEqual([expect.stringMatching(/open|partial/)]));
    }
    expect(await place.contents()).toEqual([]);
  });

  test("the bandwidth limit holds both ways", async () => {
    const { store } = await (await newPlace()).open({ bandwidthLimit: "1M" });
    const data = noise(500_000);
    const started = performance.now();
    await using upload = store.upload("a", signal);
    await upload.write(data);
    await upload.commit();
    const written = performance.now();
    expect(sha256(await collect(store.read("a", signal)))).toBe(sha256(data));
    // Lower bounds only, which a slow machine cannot break.
    expect(Math.min(written - started, performance.now() - written)).toBeGreaterThan(350);
  });
});

describe("a folder", () => {
  test("must really lie under a root", async () => {
    const place = await folderPlace();
    const [allowed, beside] = [join(place.root, "allowed"), join(place.root, "allowed-not")];
    for (const folder of [join(allowed, "inner"), beside]) await mkdir(folder, { recursive: true });
    await symlink(beside, join(allowed, "link"));
    const open = (path) => place.open({ filesystem: { path } }, { surroundings: { filesystemRoots: [allowed] } });
    for (const path of [
      beside,
      `${allowed}/../allowed-not`,
      `${allowed}/link`,
      `${allowed}/link/new`,
      `${beside}/new`,
    ]) {
      await expect(open(path)).rejects.toMatchObject(failure("Forbidden", "--filesystem-root"));
    }
    await expect(open("allowed")).rejects.toMatchObject(failure("InvalidSpec", "absolute"));
    await expect(open(`${allowed}/new`)).rejects.toMatchObject(failure("BucketMissing"));
    expect((await open(`${allowed}/inner/`)).store.locate("a")).toBe(`${allowed}/inner/a`);
  });

  test("is not left through a link inside it", async () => {
    const [place, outside] = [await folderPlace(), await folderPlace()];
    await outside.put("file", "private");
    await symlink(outside.root, join(place.root, "out"));
    const { store } = await place.open();
    expect(await keysIn(store, "")).toEqual([]);
    for (const use of [
      () => collect(store.read("out/file", signal)),
      () => store.create("out/new/file", Buffer.of(1), once),
      () => store.remove(["out/file"], signal),
      () => keysIn(store, "out/"),
    ]) {
      await expect(use()).rejects.toMatchObject(failure("Forbidden", "link"));
    }
    expect(await outside.contents()).toEqual(["file"]);
  });

  test("that has vanished does not pass for empty", async () => {
    const place = await folderPlace();
    const { store } = await place.open();
    await rm(place.root, { recursive: true });
    for (const use of [
      () => store.probe(signal),
      () => keysIn(store, "a/"),
      () => collect(store.read("a", signal)),
      () => store.create("a/b", Buffer.of(1), once),
    ]) {
      await expect(use()).rejects.toMatchObject(failure("BucketMissing"));
    }
  });

  test("does not wait on a named pipe", async () => {
    const place = await folderPlace();
    command("mkfifo", [join(place.root, "pipe")]);
    const { store } = await place.open();
    await expect(collect(store.read("pipe", signal))).rejects.toMatchObject(failure("StorageRejected", "not a file"));
  });

  test("takes writes while its empty folders are being pruned", async () => {
    const place = await folderPlace();
    const { store } = await place.open();
    const churn = async (id) => {
      for (let round = 0; round < 10; round++) {
        expect(await store.create(`shop/db/${id}/file`, Buffer.of(1), once)).toBe(true);
        await store.remove([`shop/db/${id}/file`], signal);
      }
    };
    await Promise.all([1, 2, 3].map(churn));
    expect(await place.contents()).toEqual([]);
  });

  test("on a claim works only where the claim is mounted", async () => {
    const place = await folderPlace();
    const open = (claimName) =>
      place.open({ filesystem: { claimName } }, { surroundings: { claimMounts: { disk: place.root } } });
    await expect(open("constructor")).rejects.toMatchObject(failure("Unsupported", "Jobs"));
    await (await open("disk")).store.create("a", Buffer.of(1), once);
    expect(await place.contents()).toEqual(["a"]);
  });
});
