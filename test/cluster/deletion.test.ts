// The finalizer, retention and the limit on safety backups obey the same rules.
import { expect, test } from "vitest";
import { eventually } from "../support/eventually.ts";
import { newWorld } from "../support/upkeep.ts";

const day = (number) => `2026-01-0${number}T12:00Z`;
const held = (world, name, words) =>
  world.condition("Backup", name, "Held", { status: "True", message: expect.stringContaining(words) });
const applied = (world, message) => world.condition("BackupSchedule", "nightly", "RetentionApplied", { message });

async function withCopies(world) {
  const far = await world.storage("far", { syncInterval: "0" });
  await world.start();
  for (const name of ["old", "newer"]) {
    await world.backup(name, { copyTo: [{ name: "far" }] });
    await world.until("Backup", name, { phase: "Completed" });
  }
  const keys = async () => [...(await world.bucket.keys()), ...(await far.keys())];
  return { keys, before: await keys() };
}

test("a copy stays while the first storage is locked", async () => {
  const world = await newWorld({ s3: { objectLock: { mode: "Governance", retainFor: "1d" } } }, { objectLock: true });
  const { keys, before } = await withCopies(world);
  await world.deleteWithData("old");
  await held(world, "old", "object lock");
  expect(await keys()).toEqual(before);
});

test("a copy stays while the first storage is read-only, and when it is gone", async () => {
  const world = await newWorld();
  const { keys, before } = await withCopies(world);
  await world.patch("BackupStorage", "main", { spec: { readOnly: true } });
  await world.deleteWithData("old");
  await held(world, "old", "readOnly");
  await world.delete("BackupStorage", "main");
  await world.gone("Backup", "old");
  expect(await keys()).toEqual(before);
});

test("a lock on a copy keeps the backup, although the schedule no longer names that storage", async () => {
  const world = await newWorld();
  await world.storage("far", { s3: { objectLock: { mode: "Governance", retainFor: "1d" } } }, { objectLock: true });
  await world.start();
  await world.schedule({ template: { copyTo: [{ name: "far" }] } });
  const first = await world.nextRun();
  const second = await world.nextRun();
  await world.schedule({ retention: { keepLast: 1 } });
  await applied(world, "Backups kept: 1. Expired, but held, locked or in use: 1.");
  expect(await world.stored()).toEqual([first.backupId, second.backupId].sort());
});

test.each([
  ["holds less", { manifest: { coverage: { only: { caches: ["one"] } } }, origin: { schedule: undefined } }],
  ["holds no data", { manifest: { coverage: { configurationOnly: true } } }],
  ["is another installation's", { origin: { installation: "elsewhere" } }],
])("a newer backup that %s frees the last good one for no policy", async (_what, newer) => {
  const world = await newWorld();
  await world.seed(day(1));
  const last = await world.seed(day(2));
  const other = await world.seed(day(3), newer);
  await world.start();
  await world.schedule({ retention: { keepLast: 1, adopt: true } });
  await applied(world, expect.stringContaining("Backups kept: 1."));
  await world.until("Backup", last, { phase: "Completed" });
  await world.deleteWithData(last);
  await held(world, last, "newest good backup");
  await eventually(async () => expect(await world.stored()).toEqual([last, other]));

  await world.backup("whole");
  await world.gone("Backup", last);
  expect(await world.keysOf(last)).toEqual([]);
});

test("a Restore that waits keeps what was the latest when it was created", async () => {
  const world = await newWorld();
  const wanted = await world.seed(day(1), { text: "wanted" });
  await world.start();
  const from = { storageRef: { name: "main" }, sourceTarget: "db", latest: {} };
  const { metadata } = await world.restore("waiting", { targetRef: { name: "late" }, from, safetyBackup: false });
  await world.until("Restore", "waiting", { reason: "ResourceMissing" });
  // Kubernetes keeps whole seconds.
  await eventually(async () => Date.now() > Date.parse(metadata.creationTimestamp) + 2000);
  await world.schedule({ immediate: true, retention: { keepLast: 1 } });
  await applied(world, "Backups kept: 1. Expired, but held, locked or in use: 1.");

  await world.apply("BackupTarget", "late", { spec: world.db.spec });
  const { warnings } = await world.until("Restore", "waiting", { phase: "Completed", backupId: wanted });
  expect(warnings).toContainEqual(expect.stringContaining("not yet stored when this Restore was created"));
  expect(world.db.read()).toBe("wanted");
  await world.gone("Backup", wanted);
});

test("the only way back outlives its Restore, until it has been taken", async () => {
  const world = await newWorld({ keepSafetyBackups: 1 });
  const from = { storageRef: { name: "main" }, backupId: await world.seed(day(1), { text: "stored" }) };
  const failing = { command: { ...world.db.spec.command, restore: ["sh", "-c", 'cat > "$0"; false', world.db.path] } };
  await world.apply("BackupTarget", "db", { spec: failing });
  await world.start();
  await world.restore("broken", { from, onFailure: "Leave" });
  const { safetyBackup } = await world.until("Restore", "broken", { phase: "Failed", targetState: "PartlyWritten" });
  const wayBack = safetyBackup.backupId;
  await world.delete("Restore", "broken");
  await world.gone("Restore", "broken");

  await world.seed(new Date().toISOString(), { purpose: "safety" });
  await world.seed(day(2));
  await world.askForSync();
  await world.until("BackupStorage", "main", { catalog: { backups: 4 } });
  await world.deleteWithData(wayBack);
  await held(world, wayBack, 'only way back from Restore "broken"');

  await world.apply("BackupTarget", "db", { spec: world.db.spec });
  await world.restore("undo", { from: { ...from, backupId: wayBack }, undo: true, safetyBackup: false });
  await world.until("Restore", "undo", { phase: "Completed" });
  expect(world.db.read()).toBe("one");
  await world.gone("Backup", wayBack);
  expect(await world.keysOf(wayBack)).toEqual([]);
});

test("the schedule's label makes no Backup the schedule's", async () => {
  const world = await newWorld();
  const own = await world.seed(day(1));
  await world.start();
  await world.schedule({ retention: { keepLast: 1 }, keepFailed: 0, maxAge: "1d" });
  const marks = { "lifeboat.dev/schedule": "nightly" };
  const forge = (name, spec) =>
    world.apply("Backup", name, {
      metadata: { labels: marks, annotations: marks },
      spec: { targetRef: { name: "db" }, storageRef: { name: "main" }, ...spec },
    });
  await forge("cancelled", { cancel: true });
  await forge("nightly-20200101000000");
  await forge("nightly-20200102000000", { targetRef: { name: "absent" }, timeout: "3000d" });
  await world.until("Backup", "cancelled", { phase: "Cancelled" });
  const forged = await world.until("Backup", "nightly-20200101000000", { phase: "Completed" });
  await world.patch("BackupSchedule", "nightly", { spec: { maxAge: "2d" } });
  await world.until("BackupSchedule", "nightly", { lastSuccessTime: expect.stringContaining("2026-01-01") });
  expect(await world.stored()).toEqual([forged.backupId, own].sort());

  const { backupId } = await world.nextRun();
  await world.gone("Backup", own);
  expect(await world.stored()).toEqual([forged.backupId, backupId].sort());
  expect(forged.backupId).toMatch(/^manual-/);
  expect(await world.names("Backup")).toContain("cancelled");
  expect((await world.get("Backup", "nightly-20200102000000")).spec.cancel).toBe(false);
});
