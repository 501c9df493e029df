import { expect, onTestFinished, test } from "vitest";
import { startArangoDbDouble } from "../doubles/arangodb/server.ts";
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
