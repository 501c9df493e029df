import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { generateIdentity, identityToRecipient } from "age-encryption";
import { expect, onTestFinished, test } from "vitest";
import { tempDir } from "../lab/leftovers.ts";
import { sharedS3 } from "../lab/shared.ts";
import { deleteBackupOf } from "../support/deletion.ts";
import { from } from "../support/local-runs.ts";
import { startProxy } from "../support/proxy.ts";
import { localRuns, newBucket } from "../support/world.ts";

const DATA = `secret ${randomBytes(200_000).toString("hex")}`;
const COPY = { copyTo: [{ name: "far" }] };
const DENIED = { status: 403, body: "<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>" };
const { signal } = new AbortController();

/** "main" is plain, and "far" is gzipped and encrypted. Each lies behind a proxy. */
async function setUp() {
  const dir = tempDir("copies").path;
  const [file, reads] = [join(dir, "data"), join(dir, "reads")];
  writeFileSync(file, DATA);
  const [mainProxy, farProxy] = [await startProxy(sharedS3().endpoint), await startProxy(sharedS3().endpoint)];
  onTestFinished(() => Promise.all([mainProxy.stop(), farProxy.stop()]));
  const [far, identity] = [await newBucket(), await generateIdentity()];
  const encryption = { recipients: [await identityToRecipient(identity)], identitySecretRef: { name: "age" } };
  const backup = ["sh", "-c", 'echo read >> "$1"; cat "$0"', file, reads];
  const runs = await localRuns({
    target: { command: { backup, restore: ["sh", "-c", 'cat > "$0"', file] } },
    storage: { compression: "None", s3: { endpoint: mainProxy.url } },
    storages: { far: { s3: { ...far.s3, endpoint: farProxy.url }, compression: "Gzip", encryption } },
    secrets: { age: { identity } },
  });
  const restore = async (spec) => {
    writeFileSync(file, "lost");
    return { ...(await runs.restore({ safetyBackup: false, ...spec })), data: readFileSync(file, "utf8") };
  };
  return { runs, far, mainProxy, farProxy, restore, reads: () => readFileSync(reads, "utf8") };
}

const byRef = (backup) => ({ from: { backupRef: { name: backup.name } } });
const dataKeyIn = async (bucket) => (await bucket.keys()).find((key) => key.includes("/data."));

async function damage(bucket) {
  const key = await dataKeyIn(bucket);
  const bytes = await bucket.get(key);
  bytes[1000] ^= 1;
  await bucket.put(key, bytes);
}

test("the database is read once, and each storage gets a backup of its own kind that restores alone", async () => {
  const { runs, far, restore, reads } = await setUp();
  const backup = await runs.backup(COPY);
  const location = `s3://${far.name}/shop/db/${backup.status.backupId}/`;
  expect(backup.status).toMatchObject({
    phase: "Completed",
    copies: [{ storage: "far", phase: "Completed", location }],
  });
  expect(reads()).toBe("read\n");
  expect(String(await runs.bucket.get(await dataKeyIn(runs.bucket)))).toBe(DATA);
  expect(await dataKeyIn(far)).toMatch(/data\.dump\.gz\.age$/);
  expect(String(await far.get(await dataKeyIn(far)))).toMatch(/^age-encryption\.org/);
  expect((await restore(from(backup, "far"))).data).toBe(DATA);
});

test.each([
  ["from the start", {}],
  ["its data", { method: "PUT", path: "/data." }],
  ["its manifest", { method: "PUT", path: "manifest.json" }],
])("a copy that is refused %s fails alone, and leaves nothing", async (_when, rule) => {
  const { runs, far, farProxy, restore, reads } = await setUp();
  farProxy.addRule({ ...rule, answer: DENIED });
  const backup = await runs.backup(COPY);
  expect(backup.status).toMatchObject({ phase: "Completed", copies: [{ storage: "far", phase: "Failed" }] });
  expect(backup.status.warnings).toEqual([expect.stringContaining('The copy to "far" failed')]);
  expect(backup.hasLeftovers).toBe(false);
  expect(reads()).toBe("read\n");
  expect(await far.keys()).toEqual([]);
  expect((await restore(byRef(backup))).data).toBe(DATA);
});

test("when the first storage fails, the copy does not pass for a backup", async () => {
  const { runs, far, mainProxy } = await setUp();
  mainProxy.addRule({ method: "PUT", path: "manifest.json", answer: DENIED });
  expect(await runs.backup(COPY)).toMatchObject({ reason: "StorageDenied", status: { phase: "Failed" } });
  expect([...(await far.keys()), ...(await far.debris()), ...(await runs.bucket.keys())]).toEqual([]);
});

test("one place under two names is refused before the database is read", async () => {
  const { runs, reads } = await setUp();
  runs.setup.storages.far.s3 = { ...runs.setup.storages.main.s3, prefix: "/" };
  expect(await runs.backup(COPY)).toMatchObject({
    reason: "InvalidSpec",
    message: expect.stringContaining("are both"),
  });
  expect(reads).toThrow("ENOENT");
});

test.each([
  ["is damaged", ({ runs }) => damage(runs.bucket), /is damaged/],
  ["is unreachable", ({ mainProxy }) => mainProxy.addRule({ reset: true }), /reach|answer/i],
  ["has been deleted", ({ runs }) => delete runs.setup.storages.main, /does not exist/],
])("a restore uses the copy when the first storage %s, and says so", async (_what, breakIt, cause) => {
  const world = await setUp();
  const backup = await world.runs.backup(COPY);
  await breakIt(world);
  const { status, data } = await world.restore({ ...byRef(backup), safetyBackup: true });
  expect(status).toMatchObject({ phase: "Completed", safetyBackup: { storage: "far" } });
  expect(status.location).toContain(world.far.name);
  expect(status.warnings.find((text) => text.startsWith('Used the copy in "far"'))).toMatch(cause);
  expect(data).toBe(DATA);
});

test("with every copy damaged, the restore names each and leaves the target alone", async () => {
  const { runs, far, restore } = await setUp();
  const backup = await runs.backup(COPY);
  await Promise.all([damage(runs.bucket), damage(far)]);
  const result = await restore(byRef(backup));
  expect(result).toMatchObject({ reason: "BackupDamaged", data: "lost", status: { targetState: "Untouched" } });
  expect(result.message).toMatch(/In "main": .*damaged.* In "far": .*damaged/);
});

test("a backup that must stay in one storage stays in all", async () => {
  const { runs, far } = await setUp();
  const held = await runs.backup({ ...COPY, hold: true });
  const stored = { namespace: "shop", target: "db", id: held.status.backupId };
  const remove = () => deleteBackupOf(runs, held);
  const copiesLeft = async () =>
    [...(await runs.bucket.keys()), ...(await far.keys())].filter((key) => key.endsWith(`${stored.id}/manifest.json`));
  using main = await runs.repository("main");
  using copy = await runs.repository("far");

  await runs.backup();
  await main.setHold(stored, false, signal);
  await expect(remove()).rejects.toThrow('newest good backup of "db" in storage "far"');
  await runs.backup(COPY);
  await expect(remove()).rejects.toThrow("kept by a hold");
  expect(await copiesLeft()).toHaveLength(2);
  await copy.setHold(stored, false, signal);
  await remove();
  expect(await copiesLeft()).toEqual([]);
});
