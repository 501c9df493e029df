// Only the recorded place is deleted, held or verified, whatever a storage's or a target's name means later.
import { expect, onTestFinished, test, vi } from "vitest";
import { startArangoDbDouble } from "../doubles/arangodb/server.ts";
import { sharedCluster, sharedS3 } from "../lab/shared.ts";
import { failure, lifeboat } from "../support/command-line.ts";
import { eventually } from "../support/eventually.ts";
import { startProxy } from "../support/proxy.ts";
import { newWorld } from "../support/upkeep.ts";

const CHANGED = { reason: "StorageChanged" };

async function backUp(world, name, spec) {
  await world.backup(name, spec);
  return world.until("Backup", name, { phase: "Completed" });
}

test("a namesake in another bucket is not deleted, held or verified", async () => {
  const world = await newWorld();
  const stop = await world.start();
  const [old, newer] = [await backUp(world, "old"), await backUp(world, "newer")];
  await stop();
  await world.asReleased("old");
  const copy = await world.moveToCopy();
  const keys = await copy.keys();
  await world.patch("BackupStorage", "main", { spec: { verifyInterval: "1d" } });
  await world.start();

  await world.deleteWithData("old");
  await world.condition("Backup", "old", "Held", { ...CHANGED, message: expect.stringContaining(old.location) });
  await world.patch("Backup", "newer", { spec: { hold: true } });
  await world.condition("Backup", "newer", "Held", { status: "Unknown", ...CHANGED });
  await world.condition("Backup", "newer", "Verified", { status: "Unknown", ...CHANGED });
  await world.condition("Backup", "newer", "Stranded", { status: "True", ...CHANGED });
  vi.stubEnv("KUBECONFIG", sharedCluster().kubeconfig);
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(await lifeboat("verify", "newer", "-n", world.namespace)).toMatchObject(failure(1, "now leads to"));
  expect([await world.bucket.keys(), await copy.keys()]).toEqual([keys, keys]);

  await world.patch("BackupStorage", "main", { spec: { s3: { bucket: world.bucket.name } } });
  await world.gone("Backup", "old");
  await world.condition("Backup", "newer", "Stranded", undefined);
  await world.until("Backup", "newer", { onHold: true });
  expect([await world.stored(), await copy.keys()]).toEqual([[newer.backupId], keys]);
});

test("retention and the limit on safety backups spare a namesake, until no object records another place", async () => {
  const world = await newWorld();
  const seed = (purpose) => Promise.all([1, 2].map((n) => world.seed(`2026-01-0${n}T00:00Z`, { purpose })));
  const [[old, newest], safety] = [await seed("ordinary"), await seed("safety")];
  await world.start();
  await world.until("BackupStorage", "main", { catalog: { backups: 4 } });
  const copy = await world.moveToCopy();
  const keys = await copy.keys();
  const added = await world.seed("2026-01-03T00:00Z", { target: "other" });

  await world.patch("BackupStorage", "main", { spec: { keepSafetyBackups: 1 } });
  await world.schedule({ retention: { keepLast: 1 } });
  const message = expect.stringMatching(/kept: 1\. .*no longer leads to: 1\./);
  await world.condition("BackupSchedule", "nightly", "RetentionApplied", { message });
  await world.until("BackupStorage", "main", { catalog: { backups: 5 } });
  expect(await copy.keys()).toEqual(expect.arrayContaining(keys));

  await world.delete("Backup", old);
  await eventually(async () => expect(await world.stored(copy)).toEqual([newest, added, ...safety].sort()));
  expect(await world.bucket.keys()).toEqual(keys);
});

test("a bucket of the same name at another endpoint is another place, also for a Backup of 0.1.0", async () => {
  const world = await newWorld({ syncInterval: "0" });
  const proxy = await startProxy(sharedS3().endpoint);
  onTestFinished(proxy.stop);
  const stop = await world.start();
  const ids = [(await backUp(world, "old")).backupId, (await backUp(world, "newer")).backupId];
  await stop();
  await world.asReleased("old");
  await world.start();
  await world.until("Backup", "old", { endpoint: new URL(sharedS3().endpoint).host });

  await world.patch("BackupStorage", "main", { spec: { s3: { endpoint: proxy.url } } });
  await world.deleteWithData("old");
  await world.condition("Backup", "old", "Held", CHANGED);
  expect(await world.stored()).toEqual(ids.sort());
});

test("nothing is removed from the disk of another database than the one that was backed up", async () => {
  const world = await newWorld({ syncInterval: "0" });
  const db = await startArangoDbDouble();
  const alias = await startProxy(db.url);
  onTestFinished(() => Promise.all([db.stop(), alias.stop()]));
  await world.secret("jwt", { token: db.jwtSecret });
  await world.apply("BackupTarget", "db", { spec: { arangodb: { url: db.url, jwtSecretRef: { name: "jwt" } } } });
  await world.start();
  await backUp(world, "local", { storageRef: undefined });
  await backUp(world, "both", { arangodb: { keepLocal: true } });
  const { backupId } = await backUp(world, "newest");
  const onDisk = db.disk.ids();
  expect(onDisk).toHaveLength(2);

  await world.patch("BackupTarget", "db", { spec: { arangodb: { url: alias.url } } });
  for (const name of ["local", "both"]) await world.deleteWithData(name);
  await world.condition("Backup", "local", "Held", { reason: "TargetChanged" });
  await world.gone("Backup", "both");
  await world.event("DataLeft");
  expect(db.disk.ids()).toEqual(onDisk);
  expect((await world.bucket.keys()).filter((key) => key.endsWith("/manifest.json"))).toEqual([
    expect.stringContaining(backupId),
  ]);
});
