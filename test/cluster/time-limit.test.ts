import { expect, onTestFinished, test, vi } from "vitest";
import { TURN_LIMIT_MS } from "../../src/controllers/time-limit.ts";
import { sharedS3 } from "../lab/shared.ts";
import { startProxy } from "../support/proxy.ts";
import { newWorld } from "../support/upkeep.ts";

test("each kind of upkeep gives up on a store that never finishes, and says so", async () => {
  const { setTimeout: real } = globalThis;
  const hurried = vi.spyOn(globalThis, "setTimeout");
  hurried.mockImplementation((callback, ms, ...rest) => real(callback, ms === TURN_LIMIT_MS ? 3000 : ms, ...rest));
  onTestFinished(() => hurried.mockRestore());
  const proxy = await startProxy(sharedS3().endpoint);
  onTestFinished(proxy.stop);
  const world = await newWorld({ s3: { endpoint: proxy.url } });
  await world.start();
  await world.backup("made");
  await world.until("Backup", "made", { phase: "Completed" });
  const id = await world.seed("2026-01-01T00:00Z");

  proxy.addRule({ method: "GET", path: "manifest.json", hold: () => new Promise(() => {}) });
  proxy.addRule({ method: "PUT", hold: () => new Promise(() => {}) });
  await world.patch("BackupStorage", "main", { spec: { verifyInterval: "7d" } });
  await world.patch("Backup", "made", { spec: { hold: true } });
  await world.backup("entry", { backupId: `${id.slice(0, -6)}000000` });
  await world.schedule({ retention: { keepLast: 1 } });
  const timedOut = { reason: "TimedOut", message: expect.stringContaining("tried again") };
  await world.condition("Backup", "made", "Verified", { status: "Unknown", ...timedOut });
  await world.condition("Backup", "made", "Held", timedOut);
  await world.condition("Backup", "entry", "Reconciling", timedOut);
  await world.condition("BackupStorage", "main", "Synced", timedOut);
  await world.condition("BackupSchedule", "nightly", "RetentionApplied", timedOut);
});
