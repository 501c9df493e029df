import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { startInfinispan } from "../lab/infinispan.ts";
import { tempDir } from "../lab/leftovers.ts";
import { sharedCluster, sharedS3 } from "../lab/shared.ts";
import { startApiProxy } from "../support/api-proxy.ts";
import { eventually } from "../support/eventually.ts";
import { holdRequest } from "../support/hold-request.ts";
import { startOperator } from "../support/operator.ts";
import { startProxy } from "../support/proxy.ts";
import { shopOn } from "../support/shop.ts";
import { newTenant } from "../support/tenant.ts";

const [OLD, NEW] = [
  { a: "1", b: "2" },
  { b: "changed", c: "3" },
];
let cluster, server, shop, tenant, operator, bucket, api;

beforeAll(async () => {
  cluster = sharedCluster();
  [server, tenant] = await Promise.all([startInfinispan(), newTenant(cluster)]);
  shop = shopOn(server);
  api = await startApiProxy(cluster);
  operator = await startOperator({ kubeconfig: api.kubeconfig, namespace: tenant.namespace });
  bucket = await tenant.storage();
  await shop.declare(tenant);
  await shop.set(OLD);
});
afterAll(async () => {
  await operator?.kill();
  await Promise.all([server?.stop(), api?.stop()]);
});

const completed = (kind, name) => tenant.until(kind, name, { phase: "Completed" });
const fromBackup = (name) => ({ from: { backupRef: { name } } });

/** A target of its own, behind a proxy that keeps back the first matching request until `release` is called. */
async function heldTarget(name, match) {
  const proxy = await startProxy(server.url);
  onTestFinished(proxy.stop);
  const held = holdRequest(proxy, match);
  await shop.declare(tenant, { name, url: proxy.url });
  return { targetRef: { name }, ...held };
}

test("a Backup and a Restore bring the data back, and kubectl shows how it went", async () => {
  await shop.set(OLD);
  await tenant.backup("nightly", { tag: "daily" });
  const backup = await completed("Backup", "nightly");
  expect(backup).toMatchObject({
    backupId: expect.stringMatching(/^daily-\d{14}-[0-9a-f]{6}$/),
    location: `s3://${bucket.name}/${tenant.namespace}/db/${backup.backupId}/`,
    engine: "infinispan",
    engineVersion: expect.stringMatching(/^15\./),
    sha256: expect.stringMatching(/^[0-9a-f]{64}$/),
    progress: { percent: 100, bytesDone: backup.sizeBytes },
  });

  await shop.set(NEW);
  await tenant.restore("back", fromBackup("nightly"));
  const restore = await completed("Restore", "back");
  expect(restore).toMatchObject({ targetState: "Restored", verified: true, backupId: backup.backupId });
  expect(await shop.read()).toEqual(OLD);

  const table = await cluster.kubectl([
    "get",
    "lifeboat",
    "-n",
    tenant.namespace,
    "--cache-dir",
    tempDir("cache").path,
  ]);
  expect(table).toMatch(new RegExp(`nightly +db +Completed +100% +${backup.size} +${backup.backupId}`));
  expect(table).toMatch(/db +infinispan +15\.\S+ +True +Reachable/);
  expect(table).toMatch(new RegExp(`main +s3://${bucket.name}/? +True +Reachable`));
  await eventually(async () => {
    const events = (await tenant.list("Event")).filter(({ involvedObject }) => involvedObject.name === "nightly");
    expect(events.map(({ reason }) => reason)).toEqual(expect.arrayContaining(["Running", "Completed"]));
  });
});

test("a Restore that is deleted and created again is not applied again, and a new name is", async () => {
  await shop.set(OLD);
  await tenant.backup("for-gitops");
  await tenant.restore("gitops", fromBackup("for-gitops"));
  const first = await completed("Restore", "gitops");
  await shop.set(NEW);
  await tenant.delete("Restore", "gitops");
  await tenant.gone("Restore", "gitops");
  await tenant.restore("gitops", fromBackup("for-gitops"));
  expect((await completed("Restore", "gitops")).completionTime).toBe(first.completionTime);
  expect(await shop.read()).toEqual(NEW);
  await tenant.restore("gitops-2", fromBackup("for-gitops"));
  await completed("Restore", "gitops-2");
  expect(await shop.read()).toEqual(OLD);
});

test("resources may be applied in any order: a run says what it waits for", async () => {
  await shop.set(OLD);
  const [targetRef, storageRef] = [{ name: "late" }, { name: "late" }];
  const waits = (kind, words) =>
    tenant.until(kind, "early", { phase: "Pending", message: expect.stringContaining(words) });
  await tenant.backup("early", { targetRef, storageRef });
  await tenant.restore("early", fromBackup("early"));
  await waits("Restore", 'Backup "early" has not finished');
  await waits("Backup", 'BackupTarget "late" does not exist');
  const infinispan = { url: server.url, credentialsSecretRef: { name: "late" } };
  await tenant.apply("BackupTarget", "late", { spec: { infinispan } });
  await waits("Backup", 'Secret "late" does not exist');
  await tenant.secret("late", { username: server.username });
  await waits("Backup", "lacks the key password");
  await tenant.secret("late", { username: server.username, password: `${server.password}\n` });
  await waits("Backup", 'BackupStorage "late" does not exist');
  await tenant.storage("late");
  await completed("Restore", "early");
  expect(await shop.read()).toEqual(OLD);
});

test("bad input is named with its fix, shows no secret, stores nothing and stops nobody else", async () => {
  const password = "not-the-password-7f3a";
  const closed = await startProxy(server.url);
  await closed.stop();
  const own = await tenant.storage("own");
  await tenant.apply("BackupStorage", "no-bucket", { spec: { s3: { ...own.s3, bucket: "no-such-bucket" } } });
  await tenant.secret("wrong-keys", { ...own.secret, AWS_SECRET_ACCESS_KEY: password });
  await tenant.apply("BackupStorage", "wrong-keys", {
    spec: { s3: { ...own.s3, credentialsSecretRef: { name: "wrong-keys" } } },
  });
  await tenant.apply("BackupStorage", "ungranted", { spec: { s3: { ...own.s3, credentialsSecretRef: undefined } } });
  await tenant.apply("BackupStorage", "folder", { spec: { filesystem: { path: tempDir("ungranted").path } } });
  await shop.declare(tenant, { name: "wrong-password", password });
  await shop.declare(tenant, { name: "unreachable", url: closed.url });
  await shop.declare(tenant, { name: "not-infinispan", url: sharedS3().endpoint });

  const cases = [
    ["BackupTarget", "wrong-password", "Failed", "TargetLoginFailed", /password/],
    ["BackupTarget", "unreachable", "Pending", "TargetUnreachable", /Cannot reach .* Check the target's URL/],
    ["BackupTarget", "not-infinispan", "Failed", "WrongEngine", /Infinispan/],
    ["BackupStorage", "no-bucket", "Pending", "BucketMissing", /no-such-bucket/],
    ["BackupStorage", "wrong-keys", "Failed", "StorageDenied", /Check AWS_ACCESS_KEY_ID/],
    ["BackupStorage", "ungranted", "Failed", "Forbidden", /--grant-identity/],
    ["BackupStorage", "folder", "Failed", "Forbidden", /--grant-filesystem/],
  ];
  for (const [kind, name] of cases) {
    await tenant.backup(name, {
      storageRef: { name: "own" },
      [kind === "BackupTarget" ? "targetRef" : "storageRef"]: { name },
    });
  }
  await tenant.backup("unknown-cache", { storageRef: { name: "own" }, infinispan: { caches: ["ordres"] } });
  for (const [kind, name, phase, reason, words] of cases) {
    await tenant.until("Backup", name, { phase, reason, message: expect.stringMatching(words) });
    await tenant.until(kind, name, { ready: "False", reason, stalled: phase === "Failed" });
  }
  await tenant.until("Backup", "unknown-cache", {
    phase: "Failed",
    reason: "PartMissing",
    message: expect.stringContaining("ordres"),
  });

  await tenant.backup("bystander");
  await completed("Backup", "bystander");
  expect([...(await own.keys()), ...(await own.debris())]).toEqual([]);
  const shown = await Promise.all(["Backup", "BackupTarget", "BackupStorage", "Event", "ConfigMap"].map(tenant.list));
  expect(JSON.stringify(shown) + operator.output).not.toContain(password);
  for (const name of ["unreachable", "no-bucket"]) await tenant.delete("Backup", name);
});

describe("cancel and timeout", () => {
  test("end a run that is waiting", async () => {
    const targetRef = { name: "never" };
    await tenant.backup("impatient", { targetRef, timeout: "3s" });
    await tenant.backup("unwanted", { targetRef, timeout: "0" });
    await tenant.until("Backup", "unwanted", { reason: "ResourceMissing" });
    await tenant.patch("Backup", "unwanted", { spec: { cancel: true } });
    await tenant.until("Backup", "unwanted", { phase: "Cancelled" });
    await tenant.until("Backup", "impatient", { phase: "Failed", reason: "TimedOut" });
  });

  test("a cancel ends a running backup, and lets the next one on the target start", async () => {
    const { targetRef, reached } = await heldTarget("slow", { method: "GET", path: "/backups/" });
    await tenant.backup("first", { targetRef });
    await reached;
    await tenant.backup("second", { targetRef });
    await tenant.until("Backup", "second", {
      phase: "Pending",
      message: expect.stringContaining('behind Backup "first"'),
    });
    await tenant.patch("Backup", "first", { spec: { cancel: true } });
    await tenant.until("Backup", "first", { phase: "Cancelled" });
    await completed("Backup", "second");
    expect(await bucket.debris()).toEqual([]);
    expect((await server.request("GET", "/rest/v2/container/backups")).text).toBe("[]");
  });

  test("deleting a Restore that is writing rolls it back before the object goes", async () => {
    await shop.set(OLD);
    await tenant.backup("regretted");
    await completed("Backup", "regretted");
    await shop.set(NEW);
    const { targetRef, reached, release } = await heldTarget("held", { method: "POST", path: "action=clear" });
    await tenant.restore("regretted", { targetRef, ...fromBackup("regretted") });
    await reached;
    await tenant.until("Restore", "regretted", { phase: "Running", targetState: "PartlyWritten" });
    await tenant.delete("Restore", "regretted");
    await operator.waitForLog("cancel requested", "regretted");
    release();
    await tenant.gone("Restore", "regretted");
    expect(await shop.read()).toEqual(NEW);
  });
});

describe("deletionPolicy", () => {
  async function storedIn(storage, name, deletionPolicy) {
    await tenant.backup(name, { storageRef: { name: storage }, deletionPolicy });
    return (await completed("Backup", name)).backupId;
  }
  const idsIn = async (own) => [...new Set((await own.keys()).map((key) => key.split("/")[2]))].sort();
  const held = (name, words) =>
    tenant.until("Backup", name, {
      conditions: expect.arrayContaining([
        expect.objectContaining({ type: "Held", message: expect.stringMatching(words) }),
      ]),
    });

  test("Delete removes that backup alone, and not while it is the newest", async () => {
    const own = await tenant.storage("deleting");
    const retained = await storedIn("deleting", "retained", "Retain");
    const doomed = await storedIn("deleting", "doomed", "Delete");
    for (const name of ["retained", "doomed"]) await tenant.delete("Backup", name);
    await tenant.gone("Backup", "retained");
    await held("doomed", /newest good backup/);
    expect(await idsIn(own)).toEqual([retained, doomed].sort());
    const newer = await storedIn("deleting", "newer", "Retain");
    await tenant.gone("Backup", "doomed");
    expect(await idsIn(own)).toEqual([retained, newer].sort());
  });

  test("a locked backup shows as held, and Retain lets the object go", async () => {
    const own = await tenant.storage(
      "locked",
      { s3: { objectLock: { mode: "Compliance", retainFor: "1d" } } },
      { objectLock: true },
    );
    const ids = [await storedIn("locked", "locked", "Delete"), await storedIn("locked", "after-locked", "Retain")];
    await tenant.delete("Backup", "locked");
    await held("locked", /lock/i);
    await tenant.patch("Backup", "locked", { spec: { deletionPolicy: "Retain" } });
    await tenant.gone("Backup", "locked");
    expect(await idsIn(own)).toEqual(ids.sort());
  });

  test("a namespace that goes away deletes no data", async () => {
    const leaving = await newTenant(cluster);
    const second = await startOperator({
      ...cluster,
      namespace: leaving.namespace,
      args: ["--home-namespace", "default"],
    });
    onTestFinished(second.kill);
    const own = await leaving.storage();
    await shop.declare(leaving);
    for (const name of ["older", "newer"]) {
      await leaving.backup(name, { deletionPolicy: "Delete" });
      await leaving.until("Backup", name, { phase: "Completed" });
    }
    await leaving.backup("waiting", { targetRef: { name: "never" } });
    await leaving.until("Backup", "waiting", { reason: "ResourceMissing" });
    await leaving.call("DELETE", `/api/v1/namespaces/${leaving.namespace}`);
    // This lab has no controller manager, which would delete the namespace's objects.
    for (const name of ["older", "waiting"]) await leaving.delete("Backup", name);
    for (const name of ["older", "waiting"]) await leaving.gone("Backup", name);
    expect(await idsIn(own)).toHaveLength(2);
  });
});

test("the operator fetched Secrets only by name, answers probes, and hands over its lease on SIGTERM", async () => {
  const secretPaths = api.requests.map(({ path }) => path).filter((path) => path.includes("/secrets"));
  expect(secretPaths.length).toBeGreaterThan(0);
  expect(secretPaths.filter((path) => !/\/secrets\/[-a-z0-9]+$/.test(path))).toEqual([]);
  for (const path of ["/healthz", "/readyz"]) expect((await fetch(operator.url + path)).status).toBe(200);
  expect(await operator.stop()).toEqual([0, null]);
  const lease = await cluster.get(`/apis/coordination.k8s.io/v1/namespaces/${tenant.namespace}/leases/lifeboat`);
  expect(lease.spec.holderIdentity).toBeUndefined();
});
