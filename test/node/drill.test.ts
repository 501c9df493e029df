import { expect, onTestFinished, test } from "vitest";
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
