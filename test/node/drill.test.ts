import { expect, onTestFinished, test } from "vitest";
import { startPod } from "../lab/pods.ts";
import { startPostgres } from "../support/postgres.ts";
import { newWorld } from "../support/upkeep.ts";

test("a drill restores PostgreSQL into a scratch database, and runs its check in that pod", async () => {
  const world = await newWorld();
  const postgres = await startPostgres(world.namespace, "secret");
  onTestFinished(postgres.remove);
  await postgres.sql("create table orders as select generate_series(1, 500) n");
  await postgres.sql("create database scratch");
  const targetOf = (database) => ({
    pod: { name: "pg-0" },
    backup: ["pg_dump", "-Fc", database],
    restore: ["pg_restore", "--clean", "--if-exists", "-d", database],
  });
  await world.apply("BackupTarget", "db", { spec: { command: targetOf("app") } });
  await world.apply("BackupTarget", "scratch", { spec: { command: targetOf("scratch"), scratch: true } });
  await world.start();
  const expecting = (rows) => ({
    schedule: `0 ${(new Date().getUTCHours() + 12) % 24} * * *`,
    targetRef: { name: "scratch" },
    check: { command: ["sh", "-c", `[ "$(psql -XAtc 'select count(*) from orders' scratch)" = ${rows} ]`] },
  });
  await world.schedule({ immediate: true, drill: expecting(500) });
  await world.until("BackupSchedule", "nightly", { lastResult: "Completed" });
  await postgres.sql("delete from orders");

  expect(await world.nextDrill()).toMatchObject({ result: "Passed" });
  expect(await postgres.sql("select count(*) from orders", "scratch")).toBe("500\n");
  expect(await postgres.sql("select count(*) from orders")).toBe("0\n");
  await world.schedule({ immediate: true, drill: expecting(501) });
  expect(await world.nextDrill()).toMatchObject({ result: "Failed", message: expect.stringContaining("in pod pg-0") });
});

test("a drill is refused when the scratch target has another URL but leads to production's pod", async () => {
  const world = await newWorld();
  await startPod({ namespace: world.namespace, name: "cache-0", labels: { app: "cache" } });
  const selector = { matchLabels: { app: "cache" } };
  const target = (host, pod) => ({ infinispan: { url: `http://${host}:11222`, pod } });
  await world.apply("BackupTarget", "live", { spec: target("live", { selector }) });
  await world.seed("2026-01-01T00:00Z");
  await world.start();
  await world.until("BackupStorage", "main", { catalog: { backups: 1 } });
  await world.schedule({
    drill: { schedule: `0 ${(new Date().getUTCHours() + 12) % 24} * * *`, targetRef: { name: "scratch" } },
  });
  for (const pod of [{ selector }, { name: "cache-0" }]) {
    await world.apply("BackupTarget", "scratch", { spec: { ...target("scratch", pod), scratch: true } });
    const refused = { result: "Failed", message: expect.stringContaining('the same place as "live"') };
    expect(await world.nextDrill()).toMatchObject(refused);
  }
});
