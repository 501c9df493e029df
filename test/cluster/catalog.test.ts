import { expect, onTestFinished, test } from "vitest";
import { sharedCluster, sharedS3 } from "../lab/shared.ts";
import { startApiProxy } from "../support/api-proxy.ts";
import { eventually } from "../support/eventually.ts";
import { holdRequest } from "../support/hold-request.ts";
import { startProxy } from "../support/proxy.ts";
import { conditionOf, HOUR, newWorld } from "../support/upkeep.ts";

const TIME = "2026-01-01T12:00Z";
const DENIED = { status: 403, body: "<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>" };
const synced = (world, catalog, name = "main") => world.until("BackupStorage", name, { catalog });

async function behindProxy(storage = {}) {
  const proxy = await startProxy(sharedS3().endpoint);
  onTestFinished(proxy.stop);
  return { proxy, world: await newWorld({ ...storage, s3: { endpoint: proxy.url } }) };
}

test("a new cluster shows what is stored, restores it, and neither runs nor expires it", async () => {
  const world = await newWorld();
  const far = await world.storage("far");
  const id = await world.seed(TIME, { storages: ["main", "far"], text: "precious" });
  const odd = await world.seed("2026-01-02T12:00Z", { tag: "Before_Upgrade." });
  const safety = await world.seed(TIME, { purpose: "safety", tag: "safety" });
  await world.bucket.put("neighbour/db/nightly-20260101120000-abcdef/manifest.json", "{}");
  const keys = await world.bucket.keys();
  await world.schedule({ retention: { keepLast: 1 }, maxAge: "1000d" });
  const stop = await world.start({ installation: "rebuilt" });

  await synced(world, { backups: 3, unreadable: 0, orphans: 0 });
  await world.until("Backup", id, { phase: "Completed", purpose: "Ordinary", sizeBytes: 8, copies: [{}] });
  expect(await world.names("Backup")).toEqual([`before-upgrade-${odd.slice(-21)}`, id, safety]);
  expect(await world.get("Backup", safety)).toMatchObject({
    metadata: { labels: { "lifeboat.dev/purpose": "safety" } },
    status: { purpose: "Safety" },
  });
  await world.condition("BackupSchedule", "nightly", "RetentionApplied", { message: "Backups kept: 0." });
  await world.condition("BackupSchedule", "nightly", "Fresh", { reason: "NoBackupYet" });

  // As a tool that restores Kubernetes objects would: the same object, without its status.
  await stop();
  const { spec } = await world.get("Backup", id);
  await world.delete("Backup", id);
  await world.apply("Backup", id, { spec });
  await world.backup("mistyped", { backupId: "no-such-id" });
  await world.start({ installation: "rebuilt" });
  await world.until("Backup", id, { phase: "Completed", backupId: id, copies: [{}] });
  await world.until("Backup", "mistyped", { stalled: true, reason: "BackupNotFound" });
  expect(await world.bucket.keys()).toEqual(keys);

  await world.damage(id, spec.storageRef.name === "far" ? far : world.bucket);
  await world.restore("back", { from: { backupRef: { name: id } }, safetyBackup: false });
  const { warnings } = await world.until("Restore", "back", { phase: "Completed" });
  expect(warnings).toContainEqual(expect.stringContaining("Used the copy"));
  expect(world.db.read()).toBe("precious");
});

test("a backup that left the bucket is lost until it returns, and a bucket that refuses changes nothing", async () => {
  const { world, proxy } = await behindProxy();
  await world.start();
  await world.backup("made");
  const { backupId } = await world.finished("Backup", "made");
  const key = `${world.namespace}/db/${backupId}/manifest.json`;
  const manifest = await world.bucket.get(key);
  await world.removeKey(key);

  const outage = proxy.addRule({ answer: DENIED });
  await world.askForSync();
  await world.condition("BackupStorage", "main", "Synced", { status: "False", reason: "StorageDenied" });
  expect(conditionOf(await world.get("Backup", "made"), "Lost")).toBeUndefined();

  outage.remove();
  world.clock.advance(HOUR);
  await world.condition("Backup", "made", "Lost", { status: "True" });
  await world.condition("Backup", "made", "Ready", { status: "False", reason: "BackupLost" });
  await world.event("BackupLost");
  await world.condition("BackupStorage", "main", "Synced", { message: expect.stringContaining(backupId) });
  await synced(world, { backups: 0, orphans: 1 });

  await world.bucket.put(key, manifest);
  await world.askForSync();
  await world.until("Backup", "made", { ready: "True", reason: "Completed" });
  await world.restore("back", { from: { backupRef: { name: "made" } }, dryRun: true });
  await world.until("Restore", "back", { phase: "Completed" });
});

test("a sync does not double a Backup that is finishing, and a deleted one returns only after an hour", async () => {
  const world = await newWorld({ syncInterval: "1d" });
  const proxy = await startApiProxy(sharedCluster());
  onTestFinished(proxy.stop);
  const finishing = Promise.withResolvers();
  onTestFinished(finishing.resolve);
  const isStored = async () => (await world.bucket.keys()).some((key) => key.endsWith("manifest.json"));
  proxy.addRule({
    method: "PATCH",
    path: "/backups/made/status",
    hold: async () => (await isStored()) && finishing.promise,
  });
  await world.start(proxy);
  await world.backup("made");
  await eventually(isStored);
  await world.askForSync();
  await synced(world, { backups: 1 });
  expect(await world.names("Backup")).toEqual(["made"]);

  finishing.resolve();
  const { backupId } = await world.finished("Backup", "made");
  await world.delete("Backup", "made");
  await world.gone("Backup", "made");
  const other = await world.seed(TIME);
  await world.askForSync();
  await synced(world, { backups: 2 });
  expect(await world.names("Backup")).toEqual([other]);
  world.clock.advance(HOUR);
  await world.askForSync();
  await eventually(async () => expect(await world.names("Backup")).toEqual([backupId, other]));
});

test("a long listing is paged, each manifest is read once, and a damaged one hides no other", async () => {
  const { world, proxy } = await behindProxy();
  const ids = await Promise.all([1, 2, 3].map((n) => world.seed(`2026-01-0${n}T00:00Z`)));
  await world.bucket.put(`${world.namespace}/db/${ids[1]}/manifest.json`, '{"formatVersion": 1, "names');
  // A page holds 1,000 objects, and these sort before the backups.
  const strays = Array.from({ length: 1000 }, (_, index) => `${world.namespace}/db/dead-${index}/data.dump`).values();
  await Promise.all(
    Array.from({ length: 16 }, async () => {
      for (const key of strays) await world.bucket.put(key, "x");
    }),
  );
  const manifestReads = () =>
    proxy.requests.filter(({ method, path }) => method === "GET" && path.includes("manifest.json"));
  proxy.requests.length = 0;
  await world.start();
  await synced(world, { backups: 3, unreadable: 1, orphans: 1000 });
  expect(await world.names("Backup")).toEqual([ids[0], ids[2]]);
  expect(proxy.requests.some(({ path }) => path.includes("continuation-token"))).toBe(true);
  await world.condition("BackupStorage", "main", "Synced", { message: expect.stringContaining(ids[1]) });
  expect(manifestReads()).toHaveLength(3);

  const added = await world.seed(TIME);
  proxy.requests.length = 0;
  await world.askForSync();
  await synced(world, { backups: 4, unreadable: 1, orphans: 1000 });
  expect(manifestReads().map(({ path }) => path)).toEqual([expect.stringContaining(added)]);
});

test("a watch that lags behind a sync causes no manifest to be read again", async () => {
  const { world, proxy } = await behindProxy();
  const ids = await Promise.all([1, 2, 3].map((n) => world.seed(`2026-01-0${n}T00:00Z`)));
  const api = await startApiProxy(sharedCluster());
  onTestFinished(api.stop);
  const watching = holdRequest(api, { path: "/backups?watch" });
  proxy.requests.length = 0;
  await world.start({ kubeconfig: api.kubeconfig });
  await synced(world, { backups: 3 });
  watching.release();

  // The operator acts on this only once its watch has passed the entries' creation.
  await world.patch("Backup", ids[0], { spec: { deletionPolicy: "Delete" } });
  await eventually(async () => expect((await world.get("Backup", ids[0])).metadata.finalizers).toHaveLength(1));
  expect(proxy.requests.filter(({ path }) => path.includes("/manifest.json?"))).toHaveLength(3);
});

test("a hold keeps a Backup whose deletion would remove its data", async () => {
  const world = await newWorld({ syncInterval: "0" });
  await world.start();
  await world.backup("audit", { hold: true, deletionPolicy: "Delete" });
  const { backupId } = await world.until("Backup", "audit", { phase: "Completed", onHold: true });
  await world.backup("newer");
  await world.finished("Backup", "newer");
  await world.delete("Backup", "audit");
  await world.condition("Backup", "audit", "Held", { reason: "BackupHeld", message: expect.stringContaining("hold") });
  expect(await world.keysOf(backupId)).toHaveLength(3);
  await world.patch("Backup", "audit", { spec: { hold: false } });
  await world.gone("Backup", "audit");
  expect(await world.keysOf(backupId)).toEqual([]);
  expect((await world.get("BackupStorage", "main")).status.catalog).toBeUndefined();
});
