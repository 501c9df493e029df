import { existsSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { childName } from "../../src/controllers/schedule/children.ts";
import { startArangoDbDouble } from "../doubles/arangodb/server.ts";
import { sharedCluster } from "../lab/shared.ts";
import { startApiProxy } from "../support/api-proxy.ts";
import { eventually } from "../support/eventually.ts";
import { fileTarget, newWorld } from "../support/upkeep.ts";

const KIND = "BackupSchedule";
const DRILL = { schedule: `0 ${(new Date().getUTCHours() + 12) % 24} * * *`, targetRef: { name: "scratch" } };

test("a drill restores the newest good backup into the scratch target, checks it, and tidies up", async () => {
  const world = await newWorld();
  const scratch = fileTarget("empty");
  await world.apply("BackupTarget", "scratch", { spec: { ...scratch.spec, scratch: true } });
  await world.seed("2026-01-01T00:00Z", { text: "older" });
  const newest = await world.seed("2026-01-02T00:00Z", { text: "newest" });
  await world.seed("2026-01-03T00:00Z", { text: "unwanted", purpose: "safety" });
  await world.start();
  await world.until("BackupStorage", "main", { catalog: { backups: 3 } });

  await world.schedule({ drill: DRILL });
  expect(await world.nextDrill()).toMatchObject({ result: "Unverified", backupId: newest });
  expect([scratch.read(), world.db.read()]).toEqual(["newest", "one"]);

  await world.secret("check", { word: "newest" });
  const env = [{ name: "WORD", valueFrom: { secretKeyRef: { name: "check", key: "word" } } }];
  await world.schedule({
    drill: { ...DRILL, check: { command: ["sh", "-c", 'grep -q "$WORD" "$0"', scratch.path], env } },
  });
  const passed = await world.nextDrill();
  expect(passed).toMatchObject({ result: "Passed", durationSeconds: expect.toSatisfy((seconds) => seconds > 0) });
  await world.condition(KIND, "nightly", "DrillPassed", { status: "True" });

  await world.secret("check", { word: "absent" });
  const failed = await world.nextDrill();
  expect(failed).toMatchObject({ result: "Failed", message: expect.stringContaining("The drill's check") });
  await world.event("DrillFailed");
  const left = async () => [...(await world.names("Restore")), ...(await world.names("ConfigMap"))];
  await eventually(async () => expect(await left()).toEqual([failed.restore, `lifeboat-restore-${failed.restore}`]));
  expect(await world.stored()).toHaveLength(3);

  await world.damage(newest);
  expect(await world.nextDrill()).toMatchObject({ result: "Failed", message: expect.stringContaining("is damaged") });
  await world.delete(KIND, "nightly");
  await eventually(async () => expect(await left()).toEqual([]));
});

test("a drill never touches the source, or a target that is not marked as scratch", async () => {
  const world = await newWorld();
  await expect(world.schedule({ drill: { ...DRILL, targetRef: { name: "db" } } })).rejects.toThrow("other than");
  const unmarked = fileTarget("precious");
  await world.apply("BackupTarget", "scratch", { spec: unmarked.spec });
  await world.seed("2026-01-01T00:00Z");
  await world.start();
  await world.until("BackupStorage", "main", { catalog: { backups: 1 } });
  await world.schedule({ drill: DRILL });
  expect(await world.nextDrill()).toMatchObject({ result: "Failed", message: expect.stringContaining("not marked") });

  await world.apply("BackupTarget", "scratch", { spec: { ...world.db.spec, scratch: true } });
  expect(await world.nextDrill()).toMatchObject({ result: "Failed", message: expect.stringContaining("same place") });
  expect(await world.names("Restore")).toEqual([]);
  expect([unmarked.read(), world.db.read()]).toEqual(["precious", "one"]);
});

test("schedules that share a scratch target each check their own data", async () => {
  const world = await newWorld();
  const scratch = fileTarget("empty");
  await world.apply("BackupTarget", "scratch", { spec: { ...scratch.spec, scratch: true } });
  const names = ["first", "second"];
  for (const name of names) {
    await world.seed("2026-01-01T00:00Z", { text: name, origin: { schedule: name } });
    const check = { command: ["sh", "-c", 'sleep 1; grep -q "$0" "$1"', name, scratch.path] };
    await world.schedule({ drill: { ...DRILL, check } }, { name });
  }
  await world.start();
  await world.until("BackupStorage", "main", { catalog: { backups: 2 } });
  await world.until(KIND, "second", { nextDrillTime: expect.any(String) });
  await world.nextDrill("first");
  for (const name of names) await world.until(KIND, name, { lastDrill: { result: "Passed" } });
});

test("a drill compares what the scratch database holds with the manifest", async () => {
  const world = await newWorld();
  const [source, scratch] = [await startArangoDbDouble(), await startArangoDbDouble()];
  onTestFinished(() => Promise.all([source.stop(), scratch.stop()]));
  source.state.databases.shop = { orders: [1, 2, 3] };
  for (const [name, db] of Object.entries({ db: source, scratch })) {
    await world.secret(name, { token: db.jwtSecret });
    const spec = { arangodb: { url: db.url, jwtSecretRef: { name } }, scratch: db === scratch };
    await world.apply("BackupTarget", name, { spec });
  }
  await world.start();
  await world.schedule({ immediate: true, drill: DRILL });
  await world.until(KIND, "nightly", { lastResult: "Completed" });
  expect(await world.nextDrill()).toMatchObject({ result: "Passed" });
  expect(scratch.state.databases.shop).toEqual({ orders: [1, 2, 3] });

  scratch.faults.editRestored = (state) => ({ ...state, databases: { _system: {} } });
  expect(await world.nextDrill()).toMatchObject({ result: "Failed", message: expect.stringContaining("shop") });
});

/** One backup, a scratch target, and a schedule whose check leaves a mark. */
async function drilledWorld(options) {
  const world = await newWorld();
  const scratch = fileTarget("empty");
  await world.apply("BackupTarget", "scratch", { spec: { ...scratch.spec, scratch: true } });
  const backupId = await world.seed("2026-01-01T00:00Z", { text: "stored" });
  const stop = await world.start(options);
  await world.until("BackupStorage", "main", { catalog: { backups: 1 } });
  await world.schedule({ drill: { ...DRILL, check: { command: ["touch", `${scratch.path}.checked`] } } });
  const { nextDrillTime } = await world.until(KIND, "nightly", { nextDrillTime: expect.any(String) });
  /** A Restore just as the first release's operator made one. */
  const lookalike = (name, slot, schedule = "nightly") => {
    const labels = { "lifeboat.dev/drill": schedule };
    const from = { backupRef: { name: backupId } };
    return world.apply("Restore", name, {
      metadata: { labels, annotations: { ...labels, "lifeboat.dev/slot": slot } },
      spec: { targetRef: { name: "scratch" }, from, safetyBackup: false, onFailure: "Leave" },
    });
  };
  return { ...world, stop, nextDrillTime, lookalike, wasChecked: () => existsSync(`${scratch.path}.checked`) };
}

const nameFor = (slot) => childName("nightly-drill", Date.parse(slot));

test("a Restore that only looks like a drill is never checked, judged or pruned", async () => {
  const world = await drilledWorld();
  const names = [nameFor(world.nextDrillTime), "stray"];
  await world.lookalike(names[0], world.nextDrillTime);
  await world.lookalike(names[1], world.nextDrillTime, "no-such-schedule");
  for (const name of names) await world.until("Restore", name, { phase: "Completed" });
  await world.stop();
  await world.start();
  await world.patch(KIND, "nightly", { spec: { drill: { check: null } } });

  const { restore } = await world.nextDrill();
  expect(names).not.toContain(restore);
  await world.delete(KIND, "nightly");
  await world.gone("Restore", restore);
  expect(await world.names("Restore")).toEqual(names);
  expect(await world.names("ConfigMap")).toEqual(names.map((name) => `lifeboat-restore-${name}`));
  expect(world.wasChecked()).toBe(false);
});

test("a namesake of a drill is not one", async () => {
  const world = await drilledWorld();
  const first = await world.nextDrill();
  await world.stop();
  await world.delete("Restore", first.restore);
  await world.gone("Restore", first.restore);
  await world.lookalike(first.restore, world.nextDrillTime);
  await world.start();
  const { restore } = await world.nextDrill();
  await world.until(KIND, "nightly", { drills: [{ name: restore }] });
  expect(await world.names("Restore")).toEqual([first.restore, restore].sort());
});

test.each([
  ["before its Restore is created", { answer: { status: 503 } }],
  ["as its Restore is created", { loseReply: true }],
])("a drill whose operator dies %s happens once", async (_when, fault) => {
  const proxy = await startApiProxy(sharedCluster());
  onTestFinished(proxy.stop);
  const world = await drilledWorld({ kubeconfig: proxy.kubeconfig });
  const creation = proxy.addRule({ method: "POST", path: "/restores", ...fault });
  proxy.addRule({ method: "GET", path: "/restores/", when: () => creation.hits > 0, answer: { status: 503 } });
  world.clock.moveTo(world.nextDrillTime);
  await eventually(() => expect(creation.hits).toBeGreaterThan(0));
  await world.stop();
  await world.start();
  const { lastDrill } = await world.until(KIND, "nightly", { lastDrill: { result: "Passed" } });
  expect(await world.names("Restore")).toEqual([lastDrill.restore]);
});

test("a drill that the first release began is judged, and its predecessor pruned", async () => {
  const world = await drilledWorld();
  const slots = [2, 1].map((days) => new Date(Date.parse(world.nextDrillTime) - days * 86_400_000).toISOString());
  const [last, inFlight] = slots.map(nameFor);
  await world.lookalike(last, slots[0]);
  await world.finished("Restore", last);
  await world.stop();
  await world.lookalike(inFlight, slots[1]);
  await world.lookalike("mine", slots[1]);
  const status = { drills: null, lastDrill: { time: slots[0], result: "Passed", message: "", restore: last } };
  await world.patch(KIND, "nightly/status", { status });

  await world.start();
  await world.until(KIND, "nightly", { lastDrill: { result: "Passed", restore: inFlight } });
  await eventually(async () => expect(await world.names("Restore")).toEqual(["mine", inFlight]));
  expect(world.wasChecked()).toBe(true);
});
