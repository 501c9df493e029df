import { generateIdentity, identityToRecipient } from "age-encryption";
import { expect, onTestFinished, test } from "vitest";
import { sharedS3 } from "../lab/shared.ts";
import { eventually } from "../support/eventually.ts";
import { startProxy } from "../support/proxy.ts";
import { conditionOf, DAY, HOUR, newWorld } from "../support/upkeep.ts";

const TIME = "2026-01-01T12:00Z";
const DENIED = { status: 403, body: "<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>" };

test("each copy is read back again and again, and a Backup is Ready while one of them is whole", async () => {
  const world = await newWorld({ verifyInterval: "7d" });
  const far = await world.storage("far", { verifyInterval: "7d" });
  await world.start();
  await world.backup("made", { copyTo: [{ name: "far" }] });
  const time = expect.any(String);
  const { backupId } = await world.until("Backup", "made", {
    lastVerifiedTime: time,
    copies: [{ lastVerifiedTime: time }],
  });
  await world.condition("Backup", "made", "Verified", { status: "True", reason: "Intact" });

  // Until both are read, or the next jump of the clock would fall into this round.
  async function nextRound() {
    world.clock.advance(8 * DAY);
    const sinceMs = world.clock.now() - DAY;
    const lastVerifiedTime = expect.toSatisfy((time) => Date.parse(time) > sinceMs);
    const read = { lastVerifiedTime, copies: [{ lastVerifiedTime }] };
    await eventually(async () => expect((await world.get("Backup", "made")).status).toMatchObject(read));
  }

  await world.damage(backupId);
  await nextRound();
  await world.condition("Backup", "made", "Verified", { status: "False", reason: "BackupDamaged" });
  await world.until("Backup", "made", { ready: "True", reason: "CopyOnly" });
  await world.event("BackupDamaged");

  await world.damage(backupId, far);
  await nextRound();
  await world.condition("Backup", "made", "Stalled", { status: "True", reason: "BackupDamaged" });
  expect((await world.get("Backup", "made")).status.copies).toMatchObject([{ problem: "Damaged" }]);

  // Flipping the same bit again repairs it.
  await world.damage(backupId);
  world.clock.advance(8 * DAY);
  await world.until("Backup", "made", { ready: "True", reason: "Completed" });
});

test("an archive that matches its checksums but is cut short fails", async () => {
  const world = await newWorld({ verifyInterval: "7d" });
  const id = await world.seed(TIME, { text: "--\n-- PostgreSQL database dump\n--\nCREATE TABLE" });
  await world.start();
  await world.condition("Backup", id, "Verified", { status: "False", message: expect.stringContaining("not whole") });
});

test("without the identity the stored bytes are checked, and the condition says so", async () => {
  const recipients = [await identityToRecipient(await generateIdentity())];
  const world = await newWorld({ verifyInterval: "7d", encryption: { recipients } });
  const [whole, damaged] = [await world.seed(TIME), await world.seed(TIME)];
  await world.damage(damaged);
  await world.start();
  await world.condition("Backup", whole, "Verified", { status: "True", reason: "StoredBytesIntact" });
  await world.condition("Backup", damaged, "Verified", { status: "False", reason: "BackupDamaged" });
});

test("a store that will not be read is no verdict on the backup", async () => {
  const proxy = await startProxy(sharedS3().endpoint);
  onTestFinished(proxy.stop);
  const world = await newWorld({ verifyInterval: "7d", s3: { endpoint: proxy.url } });
  const id = await world.seed(TIME);
  const outage = proxy.addRule({ method: "GET", path: "/data.", answer: DENIED });
  await world.start();
  await world.condition("Backup", id, "Verified", { status: "Unknown", reason: "StorageDenied" });
  expect(conditionOf(await world.get("Backup", id), "Ready").status).toBe("True");
  outage.remove();
  world.clock.advance(HOUR);
  await world.condition("Backup", id, "Verified", { status: "True" });
});
