import { expect, onTestFinished, test } from "vitest";
import { startArangoDbDouble } from "../doubles/arangodb/server.ts";
import { sharedCluster, sharedS3 } from "../lab/shared.ts";
import { startApiProxy } from "../support/api-proxy.ts";
import { eventually } from "../support/eventually.ts";
import { holdRequest } from "../support/hold-request.ts";
import { startProxy } from "../support/proxy.ts";
import { newWorld } from "../support/upkeep.ts";

const KIND = "BackupSchedule";
const DENIED = { status: 403, body: "<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>" };

const day = (number, time = "12:00") => `2026-01-0${number}T${time}Z`;
const applied = (world, message) => world.condition(KIND, "nightly", "RetentionApplied", { status: "True", message });
const holds = (world, ids, bucket) =>
  eventually(async () => expect(await world.stored(bucket)).toEqual(ids.toSorted()));

test("retention expires only the schedule's own backups, in its zone, and others' once told to adopt", async () => {
  const world = await newWorld();
  const [old, morning, beforeMidnight, afterMidnight] = await Promise.all(
    [day(1), day(2, "01:00"), day(2, "14:00"), day(2, "16:00")].map((time) => world.seed(time)),
  );
  const foreign = await world.seed(day(1), { origin: { installation: "elsewhere" } });
  const others = await Promise.all([
    world.seed(day(1), { origin: { schedule: "weekly" } }),
    world.seed(day(1), { origin: { schedule: undefined } }),
    world.seed(day(1), { purpose: "safety" }),
    world.seed(day(1), { target: "other" }),
  ]);
  await world.start();
  await world.schedule({ timeZone: "Asia/Tokyo", immediate: true });
  const { lastBackup } = await world.until(KIND, "nightly", { lastBackup: expect.any(String) });
  const { backupId: newest } = await world.finished("Backup", lastBackup);
  await world.until("BackupStorage", "main", { catalog: { unreadable: 0 } });
  await holds(world, [old, morning, beforeMidnight, afterMidnight, newest, foreign, ...others]);

  await world.patch(KIND, "nightly", { spec: { retention: { keepDaily: 3 } } });
  await applied(world, "Backups kept: 3.");
  await holds(world, [beforeMidnight, afterMidnight, newest, foreign, ...others]);
  await world.gone("Backup", old);

  await world.patch(KIND, "nightly", { spec: { retention: { adopt: true } } });
  await holds(world, [beforeMidnight, afterMidnight, newest, ...others]);
  await world.restore("back", { from: { backupRef: { name: beforeMidnight } }, safetyBackup: false });
  await world.until("Restore", "back", { phase: "Completed" });
  expect(world.db.read()).toBe(day(2, "14:00"));
});

test("a held backup and one being restored stay until they are let go, and failed runs fill no slot", async () => {
  const world = await newWorld();
  const [held, restored, plain, newest] = await Promise.all([1, 2, 3, 4].map((number) => world.seed(day(number))));
  await world.apply("BackupTarget", "db", { spec: { command: { backup: ["false"] } } });
  await world.start();
  await world.until("BackupStorage", "main", { catalog: { backups: 4 } });
  await world.patch("Backup", held, { spec: { hold: true } });
  await world.condition("Backup", held, "Held", { status: "True", reason: "OnHold" });
  // The hold is in the bucket, so it outlives the object.
  await world.delete("Backup", held);
  await world.restore("waiting", { targetRef: { name: "absent" }, from: { backupRef: { name: restored } } });
  await world.until("Restore", "waiting", { reason: "ResourceMissing" });

  await world.schedule({ immediate: true, retention: { keepLast: 1 } });
  await world.until(KIND, "nightly", { lastResult: "Failed" });
  await applied(world, "Backups kept: 1. Expired, but held, locked or in use: 2.");
  await holds(world, [held, restored, newest]);
  await world.gone("Backup", plain);

  await world.patch("Restore", "waiting", { spec: { cancel: true } });
  await holds(world, [held, newest]);
  await world.backup("again", { backupId: held });
  await world.until("Backup", "again", { onHold: true });
  await world.patch("Backup", "again", { spec: { hold: false } });
  await holds(world, [newest]);
});

test("copies expire with their backup, but not while their storage is out of reach or has nothing newer", async () => {
  const world = await newWorld({ syncInterval: "0" });
  const proxy = await startProxy(sharedS3().endpoint);
  onTestFinished(proxy.stop);
  const far = await world.storage("far", { syncInterval: "0", s3: { endpoint: proxy.url } });
  const [first, second] = await Promise.all([1, 2].map((n) => world.seed(day(n), { storages: ["main", "far"] })));
  const [third, fourth] = await Promise.all([3, 4].map((number) => world.seed(day(number))));
  const outage = proxy.addRule({ answer: DENIED });
  await world.start();
  await world.schedule({ retention: { keepLast: 1 }, template: { copyTo: [{ name: "far" }] } });
  await world.condition(KIND, "nightly", "RetentionApplied", { status: "False", reason: "StorageDenied" });
  await holds(world, [first, second, third, fourth]);

  outage.remove();
  world.clock.advance(120_000);
  await holds(world, [second, fourth]);
  await holds(world, [second], far);
  const { backupId } = await world.nextRun();
  await holds(world, [backupId]);
  await holds(world, [backupId], far);
});

test("a backup stays while its copy is being written, and then expires from both storages", async () => {
  const world = await newWorld({ syncInterval: "0" });
  const proxy = await startProxy(sharedS3().endpoint);
  onTestFinished(proxy.stop);
  const far = await world.storage("far", { syncInterval: "0", s3: { endpoint: proxy.url } });
  const copying = holdRequest(proxy, { method: "PUT", path: "manifest.json" });
  await world.start();
  await world.schedule({ immediate: true, template: { copyTo: [{ name: "far" }] } });
  await copying.reached;
  const [copied] = await world.stored();
  const newer = await world.seed(new Date().toISOString(), { storages: ["main", "far"], text: "newer" });

  await world.patch(KIND, "nightly", { spec: { retention: { keepLast: 1 } } });
  await applied(world, "Backups kept: 1. Expired, but held, locked or in use: 1.");
  expect(await world.keysOf(copied)).toHaveLength(2);

  copying.release();
  await holds(world, [newer]);
  await holds(world, [newer], far);
  await world.restore("back", { from: { storageRef: { name: "far" }, latest: {} }, safetyBackup: false });
  await world.until("Restore", "back", { phase: "Completed", backupId: newer });
  expect(world.db.read()).toBe("newer");
});

test("a damaged backup fills no slot", async () => {
  const world = await newWorld({ verifyInterval: "1d" });
  const [old, good, damaged] = await Promise.all([1, 2, 3].map((number) => world.seed(day(number))));
  await world.damage(damaged);
  await world.start();
  await world.until("BackupStorage", "main", { catalog: { backups: 3 } });
  await world.condition("Backup", damaged, "Verified", { status: "False" });
  await world.condition("Backup", good, "Verified", { status: "True" });
  await world.schedule({ retention: { keepLast: 1 }, maxAge: "1d" });
  await holds(world, [good, damaged]);
  await world.gone("Backup", old);
  await world.condition(KIND, "nightly", "Fresh", { status: "False", message: expect.stringContaining("2026-01-02") });

  await world.deleteWithData(good);
  await world.condition("Backup", good, "Held", { message: expect.stringContaining("lost or damaged") });
});

test("object lock defers an expiry", async () => {
  const world = await newWorld({ s3: { objectLock: { mode: "Governance", retainFor: "1d" } } }, { objectLock: true });
  const ids = await Promise.all([1, 2].map((number) => world.seed(day(number))));
  await world.start();
  await world.schedule({ retention: { keepLast: 1 } });
  await applied(world, "Backups kept: 1. Expired, but held, locked or in use: 1.");
  await holds(world, ids);
});

test.each([
  ["alone", { storageRef: undefined }],
  ["beside a stored backup", { arangodb: { keepLocal: true } }],
])("backups on the database's disk expire too, %s", async (_how, template) => {
  const world = await newWorld();
  const db = await startArangoDbDouble();
  onTestFinished(db.stop);
  await world.secret("jwt", { token: db.jwtSecret });
  await world.apply("BackupTarget", "db", { spec: { arangodb: { url: db.url, jwtSecretRef: { name: "jwt" } } } });
  await world.start();
  await world.backup("manual", { storageRef: undefined });
  const manual = await world.until("Backup", "manual", { phase: "Completed" });
  await world.schedule({ retention: { keepLast: 1 }, template });
  const [first, second] = [await world.nextRun(), await world.nextRun()];
  expect([first.phase, second.phase]).toEqual(["Completed", "Completed"]);
  await world.gone("Backup", first.name);
  expect(db.disk.ids()).toEqual([manual.engineBackupId, second.engineBackupId].sort());
  await world.until("BackupTarget", "db", {
    localBackups: expect.toSatisfy((shown) => `${shown?.map(({ id }) => id).sort()}` === `${db.disk.ids()}`),
  });
});

test("on a claim, an expired backup is handed to the deletion that a Job carries out", async () => {
  const world = await newWorld();
  const stop = await world.start();
  await world.schedule({});
  const [first, second] = [await world.nextRun(), await world.nextRun()];
  await stop();
  await world.apply("BackupStorage", "main", { spec: { filesystem: { claimName: "backups" } } });
  await world.patch(KIND, "nightly", { spec: { retention: { keepLast: 1 } } });
  await world.start();
  await applied(world, "Backups kept: 1.");
  expect(await world.get("Backup", first.name)).toMatchObject({
    metadata: { deletionTimestamp: expect.any(String), finalizers: ["lifeboat.dev/delete-data"] },
    spec: { deletionPolicy: "Delete" },
  });
  expect((await world.get("Backup", second.name)).spec.deletionPolicy).toBe("Retain");
});

test("safety backups have a limit of their own", async () => {
  const world = await newWorld({ keepSafetyBackups: 2 });
  const ordinary = await world.seed(day(1));
  const foreign = await world.seed(day(1), { purpose: "safety", origin: { installation: "elsewhere" } });
  const [, , third] = await Promise.all([2, 3, 4].map((number) => world.seed(day(number), { purpose: "safety" })));
  // The watch lags, so the entries that a sync creates reach the cache late.
  const api = await startApiProxy(sharedCluster());
  onTestFinished(api.stop);
  api.addRule({ path: "/backups?watch", responseBody: { bytesPerSecond: 20_000 } });
  await world.start({ kubeconfig: api.kubeconfig });
  await world.until("BackupStorage", "main", { catalog: { backups: 4 } });
  await world.restore("back", { from: { backupRef: { name: ordinary } } });
  const { safetyBackup } = await world.until("Restore", "back", { phase: "Completed" });
  await holds(world, [ordinary, foreign, third, safetyBackup.backupId]);
  await expect(world.patch("BackupStorage", "main", { spec: { syncInterval: "0" } })).rejects.toThrow("syncInterval");
});
