import { writeFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { sharedCluster } from "../lab/shared.ts";
import { startApiProxy } from "../support/api-proxy.ts";
import { eventually } from "../support/eventually.ts";
import { DAY, HOUR, MINUTE, newWorld } from "../support/upkeep.ts";

const KIND = "BackupSchedule";
const iso = (ms) => new Date(ms).toISOString().replace(".000", "");
/** Daily, and hours away, so that no real slot passes during a test. */
const daily = () => `0 ${(new Date().getUTCHours() + 12) % 24} * * *`;

test("a schedule's backups restore, carry none of its GitOps marks, and outlive it", async () => {
  const world = await newWorld();
  await world.start();
  const name = `${"long-".repeat(14)}name`;
  const labels = { "app.kubernetes.io/instance": "shop", "kustomize.toolkit.fluxcd.io/name": "shop" };
  const annotations = { "argocd.argoproj.io/tracking-id": "shop:lifeboat.dev/BackupSchedule:shop/nightly" };
  await world.schedule({ schedule: daily(), immediate: true, jitter: "30m" }, { name, labels, annotations });
  const { nextRunTime, lastBackup: first } = await world.until(KIND, name, { lastResult: "Completed", missedSlots: 0 });
  expect(Date.parse(nextRunTime) % HOUR).toBeLessThan(30 * MINUTE);

  world.db.write("two");
  const second = await world.nextRun(name);
  const after = await world.until(KIND, name, { lastSuccessTime: second.completionTime });
  expect(after.nextRunTime).toBe(iso(Date.parse(nextRunTime) + DAY));
  const { metadata } = await world.get("Backup", second.name);
  expect(Object.keys({ ...metadata.labels, ...metadata.annotations }).sort()).toEqual([
    "lifeboat.dev/schedule",
    "lifeboat.dev/slot",
  ]);
  expect(metadata.ownerReferences).toBeUndefined();
  const table = await sharedCluster().kubectl(["get", "lbschedule", "-n", world.namespace]);
  expect(table).toMatch(new RegExp(`LAST SUCCESS +LAST FAILURE +NEXT RUN.*\\n.*${after.nextRunTime}`));

  await world.delete(KIND, name);
  await world.restore("back", { from: { backupRef: { name: first } }, safetyBackup: false });
  await world.until("Restore", "back", { phase: "Completed" });
  expect(world.db.read()).toBe("one");
  expect(await world.names("Backup")).toEqual([first, second.name]);
});

test("two operators at once, lost replies and a restart still make one Backup per slot", async () => {
  const world = await newWorld({ syncInterval: "0" });
  const proxy = await startApiProxy(sharedCluster());
  onTestFinished(proxy.stop);
  // A target that is missing keeps the runs from doing anything, as two operators without a lease must not.
  await world.schedule({ schedule: daily(), template: { targetRef: { name: "absent" }, timeout: "1h" } });
  const lost = proxy.addRule({ method: "POST", path: "/backups", times: 2, loseReply: true });
  const stops = [await world.start(proxy), await world.start(proxy)];
  const { nextRunTime } = await world.until(KIND, "nightly", { reason: "Scheduled" });
  world.clock.moveTo(nextRunTime);
  await eventually(() => expect(lost.hits).toBe(2));
  world.clock.advance(MINUTE);
  await world.until(KIND, "nightly", { lastScheduleTime: nextRunTime, reason: "Scheduled" });

  // The next slot's Backup is created, but the operators die before the schedule's status says so.
  const cutOff = async () => void proxy.addRule({ method: "PATCH", path: "/backupschedules/", reset: true });
  proxy.addRule({ method: "POST", path: "/backups", hold: cutOff });
  world.clock.advance(DAY);
  await eventually(async () => expect(await world.names("Backup")).toHaveLength(2));
  await Promise.all(stops.map((stop) => stop()));
  await world.start();
  const slots = [nextRunTime, iso(Date.parse(nextRunTime) + DAY)];
  await world.until(KIND, "nightly", { lastScheduleTime: slots[1], missedSlots: 0 });
  expect(await world.names("Backup")).toEqual(slots.map((slot) => `nightly-${slot.replace(/\D/g, "")}`));
});

test("two weeks of downtime give one catch-up run, and a suspension gives none", async () => {
  const world = await newWorld();
  const stop = await world.start();
  await world.schedule({ schedule: daily() });
  const { nextRunTime } = await world.until(KIND, "nightly", { reason: "Scheduled" });
  await stop();
  world.clock.advance(14 * DAY);
  await world.start();
  const lastScheduleTime = iso(Date.parse(nextRunTime) + 13 * DAY);
  await world.until(KIND, "nightly", { lastScheduleTime, missedSlots: 13, lastResult: "Completed" });
  await world.event("SlotsMissed");

  await world.patch(KIND, "nightly", { spec: { suspend: true } });
  expect((await world.until(KIND, "nightly", { reason: "Suspended", ready: "True" })).nextRunTime).toBeUndefined();
  world.clock.advance(3 * DAY);
  await world.patch(KIND, "nightly", { spec: { suspend: false } });
  await world.until(KIND, "nightly", { nextRunTime: iso(Date.parse(nextRunTime) + 17 * DAY), missedSlots: 13 });
  expect(await world.names("Backup")).toHaveLength(1);
});

test.each([
  ["30 2 * * *", "03-14", ["03-13T07:30", "03-14T07:00", "03-15T06:30"]],
  ["30 1 * * *", "11-07", ["11-06T05:30", "11-07T05:30", "11-08T06:30"]],
])("%s in New York runs once a day around %s", async (schedule, _day, times) => {
  // The clocks change on the same dates in 2027 and 2083.
  const slots = times.map((time) => `2083-${time}:00Z`);
  const world = await newWorld();
  await world.start();
  await world.schedule({ schedule, timeZone: "America/New_York", suspend: true });
  await world.until(KIND, "nightly", { reason: "Suspended" });
  world.clock.moveTo(Date.parse(slots[0]) - HOUR);
  await world.patch(KIND, "nightly", { spec: { suspend: false } });
  for (const _slot of slots) expect(await world.nextRun()).toMatchObject({ phase: "Completed" });
  expect(await world.names("Backup")).toEqual(slots.map((slot) => `nightly-${slot.replace(/\D/g, "")}`));
});

test("a slot waits for the run before it, but not past that run's timeout", async () => {
  const world = await newWorld();
  const hang = 'if [ -e "$0.free" ]; then cat "$0"; else sleep 600; fi';
  await world.apply("BackupTarget", "db", { spec: { command: { backup: ["sh", "-c", hang, world.db.path] } } });
  await world.start();
  await world.schedule({ schedule: daily(), immediate: true, template: { timeout: "2d" } });
  const { lastBackup: stuck } = await world.until(KIND, "nightly", { lastBackup: expect.any(String) });
  await world.until("Backup", stuck, { step: "Dumping" });
  world.clock.advance(DAY);
  await world.until(KIND, "nightly", { reason: "Waiting", lastBackup: stuck });

  writeFileSync(`${world.db.path}.free`, "");
  world.clock.advance(DAY + HOUR);
  await world.until("Backup", stuck, { phase: "Cancelled" });
  await world.until(KIND, "nightly", { lastResult: "Completed", missedSlots: 1, lastFailureTime: expect.any(String) });
});

test("failed Backups are capped, and maxAge says when the last good one is too old", async () => {
  const world = await newWorld();
  await world.start();
  await world.schedule({ schedule: daily(), keepFailed: 2, maxAge: "2d" });
  await world.condition(KIND, "nightly", "Fresh", { status: "Unknown", reason: "NoBackupYet" });
  const good = await world.nextRun();
  await world.condition(KIND, "nightly", "Fresh", { status: "True" });

  await world.apply("BackupTarget", "db", { spec: { command: { backup: ["false"] } } });
  const failed = [await world.nextRun(), await world.nextRun(), await world.nextRun()];
  await world.until(KIND, "nightly", { lastResult: "Failed", lastSuccessTime: good.completionTime, ready: "True" });
  await eventually(async () =>
    expect(await world.names("Backup")).toEqual([good.name, failed[1].name, failed[2].name]),
  );
  await world.condition(KIND, "nightly", "Fresh", { status: "False", reason: "BackupTooOld" });
  await world.event("BackupTooOld");
});

test("what cannot work is refused with the reason, and works once it is corrected", async () => {
  const world = await newWorld();
  await world.start();
  await expect(world.schedule({ template: { timeout: "0" } })).rejects.toThrow("timeout above 0");
  const stalled = (text) => ({ stalled: true, reason: "InvalidSpec", message: expect.stringContaining(text) });
  await world.schedule({ schedule: "61 2 * * *", immediate: true });
  await world.until(KIND, "nightly", stalled("minute: 61"));
  await world.schedule({ timeZone: "Mars/Olympus", immediate: true });
  await world.until(KIND, "nightly", stalled("not a time zone"));
  expect(await world.names("Backup")).toEqual([]);
  await world.schedule({ immediate: true, drill: { schedule: "weekly", targetRef: { name: "scratch" } } });
  await world.until(KIND, "nightly", { ...stalled("spec.drill.schedule"), lastResult: "Completed" });
});

test("at rest, and after a restart, nothing is written or listed again", async () => {
  const world = await newWorld({ verifyInterval: "30d" });
  const proxy = await startApiProxy(sharedCluster());
  onTestFinished(proxy.stop);
  const stop = await world.start();
  await world.seed("2026-01-01T00:00Z");
  await world.schedule({ immediate: true, maxAge: "30d", retention: { keepLast: 5 } });
  const { lastBackup } = await world.until(KIND, "nightly", { lastBackup: expect.any(String) });
  const { completionTime } = await world.finished("Backup", lastBackup);
  await world.until(KIND, "nightly", { lastSuccessTime: completionTime });
  await world.askForSync();
  await world.until("BackupStorage", "main", { catalog: { backups: 2 } });
  for (const name of await world.names("Backup")) await world.condition("Backup", name, "Verified", { status: "True" });
  await world.condition(KIND, "nightly", "RetentionApplied", { message: "Backups kept: 2." });
  await eventually(async () => expect((await world.get("Backup", lastBackup)).metadata.finalizers ?? []).toEqual([]));
  await stop();

  await world.start(proxy);
  const storageReads = () => proxy.requests.filter(({ path }) => path.endsWith("/backupstorages/main")).length;
  // The probe and the sync; then retention and the sync; then the sync again.
  for (const reads of [2, 4, 5]) {
    await eventually(() => {
      if (storageReads() < reads) world.clock.advance(20 * MINUTE);
      return storageReads() >= reads;
    });
  }
  expect(proxy.requests.filter(({ method }) => method !== "GET")).toEqual([]);
  const lists = proxy.requests.filter(({ path }) => path.includes("limit=")).map(({ path }) => path);
  expect(lists).toEqual([...new Set(lists)]);
});
