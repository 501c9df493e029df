// Restores, retention, drills, status and the command line mean the same by "latest".
import { expect, onTestFinished, test, vi } from "vitest";
import { sharedCluster } from "../lab/shared.ts";
import { failure, lifeboat } from "../support/command-line.ts";
import { eventually } from "../support/eventually.ts";
import { DAY, fileTarget, newWorld } from "../support/upkeep.ts";

const day = (number) => `2026-01-0${number}T12:00Z`;
const LATEST = { from: { storageRef: { name: "main" }, latest: {} }, safetyBackup: false };

async function restoreLatest(world, name, more) {
  await world.restore(name, { ...LATEST, ...more });
  return world.finished("Restore", name);
}

function commandIn({ namespace }) {
  vi.stubEnv("KUBECONFIG", sharedCluster().kubeconfig);
  onTestFinished(() => void vi.unstubAllEnvs());
  return (...args) => lifeboat(...args, "-n", namespace);
}

const lastGoodBy = async (command) => JSON.parse((await command("status", "-o", "json")).out).items[0].lastGood;

test("a narrower backup is the latest for nobody, and is chosen by its tag", async () => {
  const world = await newWorld();
  const [command, scratch] = [commandIn(world), fileTarget()];
  const whole = await world.seed(day(1), { text: "whole" });
  const narrow = await world.seed(day(2), { tag: "config", manifest: { coverage: { configurationOnly: true } } });
  await world.apply("BackupTarget", "scratch", { spec: { ...scratch.spec, scratch: true } });
  await world.start();
  await world.until("BackupStorage", "main", { catalog: { backups: 2 } });

  const { backupId, warnings } = await restoreLatest(world, "plain");
  expect([backupId, world.db.read()]).toEqual([whole, "whole"]);
  expect(warnings).toContainEqual(expect.stringContaining(`${narrow} is newer, but holds only configuration`));
  const from = { ...LATEST.from, latest: { tag: "config" } };
  expect(await restoreLatest(world, "tagged", { from })).toMatchObject({ backupId: narrow });
  expect(await command("download", "latest", "-")).toMatchObject({
    out: "whole",
    err: expect.stringContaining(narrow),
  });
  expect(await lastGoodBy(command)).toMatchObject({ backupId: whole });
  await world.schedule({ drill: { schedule: "@daily", targetRef: { name: "scratch" } } });
  expect(await world.nextDrill()).toMatchObject({ backupId: whole });
});

test("a backup from a clock that was a year ahead is ordered by the store's time, with a warning", async () => {
  const world = await newWorld();
  const command = commandIn(world);
  const ahead = await world.seed(new Date(Date.now() + 365 * DAY).toISOString());
  await world.start();
  const warnings = expect.arrayContaining([expect.stringContaining("but the store wrote it at")]);
  await world.until("Backup", ahead, { warnings });
  expect(await restoreLatest(world, "only")).toMatchObject({ backupId: ahead, warnings });

  await world.schedule({ schedule: "@daily" });
  const { backupId, completionTime } = await world.nextRun();
  await world.until("BackupSchedule", "nightly", { lastSuccessTime: completionTime });
  expect(await restoreLatest(world, "later")).toMatchObject({ backupId });
  expect(await lastGoodBy(command)).toMatchObject({ backupId });
  const listed = await command("list", "--storage", "main", "-o", "name");
  expect(listed).toMatchObject({ out: expect.stringMatching(`${ahead}\n.*${backupId}\n$`) });
  expect(listed.err).toContain("Check the clocks");
  await world.patch("BackupSchedule", "nightly", { spec: { retention: { keepLast: 1 } } });
  await eventually(async () => expect(await world.stored()).toEqual([backupId]));
});

test("a schedule goes on after its clock was a year ahead", async () => {
  const world = await newWorld();
  const stop = await world.start();
  await world.schedule({ schedule: "@monthly" });
  await world.until("BackupSchedule", "nightly", { reason: "Scheduled" });
  world.clock.advance(365 * DAY);
  await world.until("BackupSchedule", "nightly", { lastResult: "Completed" });
  await stop();
  world.clock.advance(-365 * DAY);
  await world.start();
  const isSoon = expect.toSatisfy((time) => Date.parse(time) < Date.now() + 32 * DAY);
  await world.until("BackupSchedule", "nightly", { nextRunTime: isSoon });
  expect(await world.nextRun()).toMatchObject({ phase: "Completed" });
});

test("another installation's newer backup is named beside ours, but a rebuilt cluster need not choose", async () => {
  const world = await newWorld();
  const command = commandIn(world);
  const elsewhere = { origin: { installation: "elsewhere" }, text: "theirs" };
  const inherited = await world.seed(day(1), elsewhere);
  await world.start();
  expect(await restoreLatest(world, "rebuilt")).toMatchObject({ phase: "Completed", backupId: inherited });

  await world.backup("ours");
  const { backupId: ours } = await world.finished("Backup", "ours");
  const theirs = await world.seed(new Date().toISOString(), elsewhere);
  world.db.write("live");
  const both = new RegExp(`${theirs}.*"elsewhere".*${ours}`, "s");
  expect(await restoreLatest(world, "shared")).toMatchObject({
    reason: "LatestAmbiguous",
    message: expect.stringMatching(both),
  });
  expect(world.db.read()).toBe("live");
  expect(await command("download", "latest", "-")).toMatchObject(failure(1, both));
  await world.askForSync();
  await world.until("Backup", theirs, { foreign: true });
  expect(await lastGoodBy(command)).toMatchObject({ backupId: ours });
});

test("Backups of 0.1.0 get what ranking needs: a run from its spec and label, an entry from its manifest", async () => {
  const world = await newWorld();
  const manifest = { engine: { name: "infinispan", version: "15" }, contents: [{ kind: "cache", name: "orders" }] };
  const entry = await world.seed(day(1), { manifest, origin: { installation: "elsewhere" } });
  const stop = await world.start();
  await world.schedule({});
  const { name: run } = await world.nextRun();
  await world.until("Backup", entry, { phase: "Completed" });
  await stop();
  for (const name of [entry, run]) await world.asReleased(name);
  await world.start();
  await world.until("Backup", entry, { coverage: { configurationOnly: true }, foreign: true });
  await world.until("Backup", run, { coverage: {}, schedule: "nightly" });
});

test("a first install is skipped, although its first backup got ahead of its Restore", async () => {
  const world = await newWorld();
  await world.start();
  const from = { ...LATEST.from, sourceTarget: "db" };
  const waiting = { ...LATEST, targetRef: { name: "late" }, from };
  await world.restore("plain", waiting);
  const { metadata } = await world.restore("first", { ...waiting, onlyIfEmpty: true });
  // Kubernetes keeps whole seconds.
  await eventually(async () => Date.now() > Date.parse(metadata.creationTimestamp) + 1000);
  await world.backup("early");
  await world.finished("Backup", "early");
  await world.apply("BackupTarget", "late", { spec: { command: { ...world.db.spec.command, count: ["echo", "0"] } } });
  await world.until("Restore", "first", { reason: "Skipped", message: expect.stringContaining("no backup") });
  await world.until("Restore", "plain", {
    reason: "BackupNotFound",
    message: expect.stringContaining("not yet stored"),
  });
});
