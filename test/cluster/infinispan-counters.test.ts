import { expect, onTestFinished, test } from "vitest";
import { startInfinispan } from "../lab/infinispan.ts";
import { adminOf } from "../support/infinispan.ts";
import { shopOn } from "../support/shop.ts";
import { newWorld } from "../support/upkeep.ts";

const COUNTER = JSON.stringify({ "strong-counter": { "initial-value": 6, storage: "VOLATILE" } });
const JSON_BODY = { "content-type": "application/json" };

test.each([
  [13_000, 8],
  [3400, 240],
])("%i counters with names of %i characters are restored once, with a small record", async (count, length) => {
  const server = await startInfinispan({ basicAuth: true });
  onTestFinished(server.stop);
  const admin = adminOf(server);
  const names = Array.from({ length: count }, (_, index) => String(index).padStart(length, "c"));
  const waiting = names.values();
  const create = async () => {
    for (const name of waiting) await admin.call("POST", `/counters/${name}`, COUNTER, JSON_BODY);
  };
  await Promise.all(Array.from({ length: 8 }, create));
  await admin.add(names.at(-1), 1);
  const last = () => admin.call("GET", `/counters/${names.at(-1)}`);
  const world = await newWorld();
  await shopOn(server).declare(world, { name: "cache" });
  await world.start();
  const targetRef = { name: "cache" };
  await world.backup("all", { targetRef });
  await world.until("Backup", "all", { phase: "Completed" }, { timeoutMs: 120_000 });

  const restore = async () => {
    await admin.add(names.at(-1), 1);
    await world.restore("back", { targetRef, from: { backupRef: { name: "all" } } });
    await world.until("Restore", "back", { phase: "Completed", verified: true }, { timeoutMs: 150_000 });
  };
  await restore();
  expect(await last()).toBe("7");
  expect(JSON.stringify(await world.get("ConfigMap", "lifeboat-restore-back")).length).toBeLessThan(128 * 1024);

  await world.delete("Restore", "back");
  await world.gone("Restore", "back");
  await restore();
  expect(await last()).toBe("8");
});
