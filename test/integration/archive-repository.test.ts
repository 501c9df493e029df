import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { drain } from "../../src/base/bytes.ts";
import { Failure } from "../../src/base/failure.ts";
import { MiB } from "../../src/base/size.ts";
import { tempDir } from "../lab/leftovers.ts";
import {
  collect,
  command,
  failure,
  inChunks,
  manifestOf,
  newAgeKey,
  noise,
  sha256,
  signal,
  text,
} from "../unit/archive-samples.ts";
import { backUp, DUMP, FOLDER, folderPlace, KEY, PART_BYTES, PLACES, s3Place } from "./storage-places.ts";

const ageKey = newAgeKey();
const keyFile = join(tempDir("age").path, "key.txt");
writeFileSync(keyFile, ageKey.file);
const encryption = { recipients: [ageKey.recipient], identitySecretRef: { name: "age" } };
const MANIFEST = `${FOLDER}manifest.json`;
const plain = text(200_000);

async function withAgeKey(newPlace) {
  const place = await newPlace();
  place.secrets.age = { identity: ageKey.file };
  return place;
}

async function backUpEngineFiles(place, repository, key = KEY) {
  for (const name of ["META", "engine/1.sst"]) await place.put(`shop/db/_engine/hot/${name}`, name);
  const engineObjects = await repository.adoptEngineObjects(key, "hot", signal);
  return (await backUp(repository, plain, key, { engineObjects })).manifest;
}

describe.each(PLACES)("backups in %s", (_, newPlace) => {
  test.each([
    ["data.dump.zst.age", { encryption }],
    ["data.dump.zst", { compression: "Zstd", compressionLevel: 3 }],
    ["data.dump.gz.age", { compression: "Gzip", encryption }],
    ["data.dump.age", { compression: "None", encryption }],
    ["data.dump", { compression: "None" }],
  ])("%s is read back, by Lifeboat and by hand", async (name, spec) => {
    const place = await withAgeKey(newPlace);
    const long = text(name.includes("zst") ? 11 * MiB : 3 * MiB);
    const { artifact, manifest } = await backUp(await place.open(spec), long);
    expect(await place.contents()).toEqual([FOLDER + name, MANIFEST]);
    let bytes = await place.get(FOLDER + name);
    const objects = [{ name, sizeBytes: bytes.length, sha256: sha256(bytes) }];
    expect(artifact).toMatchObject({ sizeBytes: long.length, sha256: sha256(long), objects });
    if (name.includes(".age")) bytes = command("age", ["-d", "-i", keyFile], bytes);
    if (/\.zst|\.gz/.test(name)) bytes = command(name.includes(".zst") ? "zstd" : "gzip", ["-d"], bytes);
    expect(sha256(bytes)).toBe(sha256(long));

    const later = await place.open({ encryption, readOnly: true });
    expect(await later.readManifest(KEY, signal)).toEqual(manifest);
    expect(sha256(Buffer.concat(await Array.fromAsync(later.readArtifact(KEY, artifact, signal))))).toBe(sha256(long));
  });

  test.each([{ encryption }, {}, { compression: "Gzip" }, { compression: "None" }])(
    "damage is found (%#)",
    async (spec) => {
      const place = await withAgeKey(newPlace);
      const repository = await place.open(spec);
      const { artifact } = await backUp(repository, plain);
      const file = FOLDER + artifact.objects[0].name;
      const whole = await place.get(file);
      const flipped = (at) => Buffer.from(whole).fill(whole.at(at) ^ 1, at, at + 1);
      const expectDamage = async (message) => {
        await expect(drain(repository.readArtifact(KEY, artifact, signal))).rejects.toMatchObject(
          failure("BackupDamaged"),
        );
        await expect(repository.verifyStored(KEY, artifact, signal)).rejects.toMatchObject(
          failure("BackupDamaged", message),
        );
      };
      for (const changed of [{ sha256: sha256("other") }, { sizeBytes: 10 }, { sizeBytes: plain.length + 1 }]) {
        await expect(drain(repository.readArtifact(KEY, { ...artifact, ...changed }, signal))).rejects.toThrow(
          "damaged",
        );
      }
      for (const [bytes, message] of [
        [flipped(40), "SHA-256"],
        [flipped(whole.length >> 1), "SHA-256"],
        [flipped(whole.length - 1), "SHA-256"],
        [whole.subarray(0, -1), "bytes where"],
        [Buffer.alloc(0), "0 bytes where"],
        [Buffer.concat([whole, Buffer.of(0)]), "longer"],
      ]) {
        await place.put(file, bytes);
        await expectDamage(message);
      }
      await repository.store.remove([file], signal);
      await expectDamage("missing");
    },
  );

  test("a second read trusts the plain checksum only after a first one has matched it", async () => {
    const place = await newPlace();
    const repository = await place.open({});
    const { artifact } = await backUp(repository, plain);
    const read = (which) => drain(repository.readArtifact(KEY, which, signal));
    const wrong = { ...artifact, sha256: sha256("other") };
    for (const _time of [1, 2]) await expect(read(wrong)).rejects.toMatchObject({ reason: "BackupDamaged" });

    await read(artifact);
    // Valid zstd of the same plain length, so that only a checksum of the manifest's can tell.
    await place.put(FOLDER + artifact.objects[0].name, command("zstd", ["-c"], Buffer.alloc(plain.length)));
    await expect(read(artifact)).rejects.toMatchObject({ reason: "BackupDamaged" });
  });

  test("a source that fails or is cancelled while stuck leaves nothing", async () => {
    const place = await newPlace();
    const repository = await place.open({ compression: "None" });
    const cancel = new AbortController();
    const cut = new Failure("StreamBroken", "cut");
    async function* source(end) {
      yield noise(PART_BYTES + MiB);
      await end();
    }
    await expect(
      repository.writeArtifact(
        KEY,
        DUMP,
        source(() => Promise.reject(cut)),
        signal,
      ),
    ).rejects.toBe(cut);
    const stuck = source(() => new Promise(() => cancel.abort(cut)));
    await expect(repository.writeArtifact(KEY, DUMP, stuck, cancel.signal)).rejects.toBe(cut);
    expect(await place.contents()).toEqual([]);
  });

  test("a published backup is never replaced or discarded", async () => {
    const repository = await (await newPlace()).open();
    const { artifact, manifest } = await backUp(repository, plain);
    await repository.publish(manifest, signal);
    await expect(repository.publish({ ...manifest, tag: "other" }, signal)).rejects.toThrow("already exists");
    await expect(repository.writeArtifact(KEY, DUMP, inChunks(text(9)), signal)).rejects.toThrow("already exists");
    await repository.discard(KEY, signal);
    expect(sha256(await collect(repository.readArtifact(KEY, artifact, signal)))).toBe(sha256(plain));
  });

  test("a listing tells backups from leftovers, and passes over other people's files", async () => {
    const place = await newPlace();
    const repository = await place.open();
    const [other, bad, dead] = [
      { ...KEY, namespace: "shop2" },
      { ...KEY, id: "bad" },
      { ...KEY, id: "dead" },
    ];
    for (const key of [KEY, other]) await backUp(repository, plain, key);
    await repository.setHold(KEY, true, signal);
    const foreign = ["README", "shop/db/_engine/manifest.json", "shop/db/dead/notes.txt", "shop/db/photos/cat.jpg"];
    for (const key of [...foreign, "shop/db/bad/manifest.json", "shop/db/dead/data.zip"]) await place.put(key, "junk");

    const { backups, unpublished } = await repository.list({ namespace: "shop" }, signal);
    expect(backups.map(({ id, isHeld }) => `${id} ${isHeld}`).sort()).toEqual(["bad false", "daily-1 true"]);
    expect(unpublished).toMatchObject([{ ...dead, sizeBytes: 4 }]);
    expect((await repository.list({}, signal)).backups).toHaveLength(3);
    expect((await repository.list({ target: "d" }, signal)).backups).toEqual([]);
    expect(await Array.fromAsync(repository.readManifests([bad, dead, KEY], signal))).toMatchObject([
      { key: bad, failure: { reason: "ManifestInvalid" } },
      { key: KEY, manifest: KEY },
    ]);
    await repository.discard(dead, signal);
    expect((await repository.list({}, signal)).unpublished).toEqual([]);
    expect(await place.contents()).toEqual(expect.arrayContaining(foreign));
  });

  test("remove takes just what the manifest recorded, once the hold is lifted", async () => {
    const place = await newPlace();
    const repository = await place.open();
    await backUpEngineFiles(place, repository);
    const kept = ["shop/db/_engine/hot/later", `${FOLDER}notes.txt`];
    for (const key of kept) await place.put(key, "kept");
    await repository.setHold(KEY, true, signal);
    const before = await place.contents();
    await expect(repository.remove(KEY, signal)).rejects.toMatchObject(failure("BackupHeld", "hold"));
    expect(await place.contents()).toEqual(before);
    await repository.setHold(KEY, false, signal);
    for (const _twice of [1, 2]) await repository.remove(KEY, signal);
    expect(await place.contents()).toEqual(kept);
    await expect(repository.setHold(KEY, true, signal)).rejects.toMatchObject(failure("BackupNotFound"));
  });

  test("a database's own files are checked, and stay while another backup names them", async () => {
    const place = await newPlace();
    const repository = await place.open();
    await backUpEngineFiles(place, repository);
    const second = await backUpEngineFiles(place, repository, { ...KEY, id: "daily-2" });
    await repository.remove(KEY, signal);
    await repository.verifyEngineObjects(second, signal);
    await place.put("shop/db/_engine/hot/META", "MET4");
    await expect(repository.verifyEngineObjects(second, signal)).rejects.toMatchObject(
      failure("BackupDamaged", "META"),
    );
    await expect(repository.adoptEngineObjects(KEY, "cold", signal)).rejects.toMatchObject(failure("ArchiveInvalid"));
  });

  test("an archive that the database uploaded is hashed while it is checked", async () => {
    const place = await newPlace();
    const repository = await place.open();
    const adopt = (check) => repository.adoptArtifact(KEY, DUMP, check, signal);
    await expect(adopt(drain)).rejects.toMatchObject(failure("ArchiveInvalid", "nothing at"));
    await place.put(`${FOLDER}data.dump`, plain);
    await expect(adopt(() => Promise.reject(new Error("no end marker")))).rejects.toThrow("no end marker");
    const artifact = await adopt(async (archive) => expect(sha256(await collect(archive))).toBe(sha256(plain)));
    await repository.publish(manifestOf(KEY, [artifact]), signal);
    expect(sha256(await collect(repository.readArtifact(KEY, artifact, signal)))).toBe(sha256(plain));
  });
});

test.each([0, 1, 2, 3, 4])("a removal that is cut short after %i deletes is finished by the next", async (skip) => {
  const place = await s3Place();
  const repository = await place.open({}, { tuning: { attempts: 1 } });
  await backUpEngineFiles(place, repository);
  const rule = place.proxy.addRule({ method: "DELETE", skip, reset: true });
  await expect(repository.remove(KEY, signal)).rejects.toMatchObject(failure("StorageUnreachable"));
  rule.remove();
  const { backups, unpublished } = await repository.list({}, signal);
  expect([backups.length, unpublished.length]).toEqual(skip === 0 ? [1, 0] : [0, 1]);
  await repository.remove(KEY, signal);
  expect(await place.contents()).toEqual([]);
});

test("a store that fails closes the source before the write ends", async () => {
  const place = await s3Place();
  place.proxy.addRule({ method: "POST", answer: { status: 403 } });
  let isClosed = false;
  async function* endless() {
    try {
      for (;;) yield noise(MiB);
    } finally {
      isClosed = true;
    }
  }
  const writing = (await place.open({ encryption })).writeArtifact(KEY, DUMP, endless(), signal);
  await expect(writing).rejects.toMatchObject(failure("StorageDenied"));
  expect(isClosed).toBe(true);
});

test("backing up and checking need no identity; reading fails before its first byte without the right one", async () => {
  const place = await folderPlace();
  const repository = await place.open({ encryption });
  const { artifact } = await backUp(repository, plain);
  await repository.verifyStored(KEY, artifact, signal);
  const firstChunk = (from) => from.readArtifact(KEY, artifact, signal)[Symbol.asyncIterator]().next();
  await expect(firstChunk(await place.open())).rejects.toMatchObject(failure("IdentityRejected", "identitySecretRef"));
  await expect(firstChunk(repository)).rejects.toMatchObject(failure("IdentityRejected", '"age" does not exist'));
  place.secrets.age = { identity: newAgeKey().file };
  await expect(firstChunk(repository)).rejects.toMatchObject(failure("IdentityRejected", "No key"));
});

test("a setting that cannot be honoured is refused", async () => {
  const place = await s3Place();
  const mistyped = await place.open({ encryption: { recipients: [`${ageKey.recipient}x`] } });
  await expect(backUp(mistyped, plain)).rejects.toMatchObject(failure("InvalidSpec", "recipients"));
  await expect((await place.open({ readOnly: true })).remove(KEY, signal)).rejects.toMatchObject(
    failure("StorageReadOnly"),
  );
  await expect(mistyped.readManifest({ ...KEY, id: "../x" }, signal)).rejects.toMatchObject(failure("InvalidSpec"));
  for (const spec of [{ encryption }, { compression: "Zstd" }, { bandwidthLimit: "1Mi" }]) {
    const repository = await place.open(spec);
    expect(() => repository.assertDirectTransfer()).toThrow(Object.keys(spec)[0]);
  }
  (await place.open()).assertDirectTransfer();
  expect(place.proxy.requests).toEqual([]);
});
