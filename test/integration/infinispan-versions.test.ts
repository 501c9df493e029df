import { once } from "node:events";
import { connect, createServer } from "node:net";
import { pipeline } from "node:stream";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startInfinispan, startInfinispanCluster } from "../lab/infinispan.ts";
import { adminOf, outcome, runsFor, setupFor, textCache } from "../support/infinispan.ts";
import { from } from "../support/local-runs.ts";
import { newBucket } from "../support/world.ts";

const START_TIMEOUT_MS = 600_000;
const completed = { phase: "Completed", verified: true };
/** By version. They share one bucket, and 15 is a cluster of two. */
const sites = {};
let [bucket, cluster] = [];

async function addSite(version, server, fields = {}, more = {}) {
  bucket ??= await newBucket();
  const runs = await runsFor(server, fields, { storage: { s3: bucket.s3 }, ...more });
  sites[version] = { server, runs, admin: adminOf(server) };
}

afterAll(() => Promise.all([cluster?.stop(), sites[14]?.server.stop(), sites[16]?.server.stop()]));

async function fillAndBackUp({ admin, runs }) {
  await admin.wipe();
  await admin.cache("orders é", { a: "1", b: "2" });
  await admin.counter("strong", 3);
  await admin.counter("weak", 4, { type: "weak" });
  await admin.schema("order.proto", "package shop; message Order { optional string id = 1; }");
  await admin.script("sum.js", "1 + 1");
  const backup = await runs.backup({ infinispan: { quiesce: true } });
  expect(outcome(backup)).toMatchObject({ phase: "Completed" });
  return backup;
}

async function dataOf({ admin }) {
  const { caches, ...rest } = await admin.read();
  return { ...rest, entries: Object.entries(caches).map(([name, { entries }]) => [name, entries]) };
}

async function expectRestoresFrom14(target) {
  const backup = await fillAndBackUp(sites[14]);
  const { admin, runs } = sites[target];
  await admin.wipe();
  const nothing = await admin.read();
  const restore = await runs.restore(from(backup));
  expect(outcome(restore)).toMatchObject({ phase: "Completed", verified: true });
  expect(await dataOf(sites[target])).toEqual(await dataOf(sites[14]));
  await runs.restore({ ...from({ status: restore.status.safetyBackup }), undo: true, safetyBackup: false });
  expect(await admin.read()).toEqual(nothing);
}

beforeAll(async () => {
  await addSite(14, await startInfinispan({ version: 14 }));
  await addSite(16, await startInfinispan({ version: 16, tls: true }));
}, START_TIMEOUT_MS);

test.each([14, 16])("Infinispan %i round-trips", async (version) => {
  const { admin, runs } = sites[version];
  const backup = await fillAndBackUp(sites[version]);
  expect(backup.status.engineVersion).toMatch(new RegExp(`^${version}\\.`));
  const before = await admin.read();
  for (const quiesce of [false, true]) {
    await admin.put("orders é", { a: "changed", c: "3" });
    await admin.add("strong", 1);
    await admin.add("weak", 1);
    const restore = outcome(await runs.restore({ ...from(backup), infinispan: { quiesce } }));
    expect(restore).toMatchObject({ phase: "Completed", verified: true });
    expect(restore.changes.find(({ kind }) => kind === "cache").note).toBeUndefined();
    expect(await admin.read()).toEqual(before);
  }
  expect(await admin.leftovers()).toEqual([]);
});

test("a backup from 14 restores on 16, and can be undone", () => expectRestoresFrom14(16));

test("a backup from a newer server is refused, unless the version is ignored", async () => {
  const backup = await fillAndBackUp(sites[16]);
  const { admin, runs } = sites[14];
  await admin.wipe();
  expect(outcome(await runs.restore(from(backup)))).toMatchObject({
    reason: "IncompatibleVersion",
    targetState: "Untouched",
  });
  expect(outcome(await runs.restore({ ...from(backup), ignoreVersion: true }))).toMatchObject({ phase: "Completed" });
  expect(await dataOf(sites[14])).toEqual(await dataOf(sites[16]));
});

test("a certificate from an unknown authority is refused", async () => {
  const runs = await runsFor(sites[16].server, { tls: undefined });
  expect(outcome(await runs.backup())).toMatchObject({ phase: "Failed", reason: "CertificateRejected" });
});

describe("two nodes of 15, with Basic login", () => {
  const entries = Object.fromEntries(Array.from({ length: 20 }, (_, i) => [`key-${i}`, `value-${i}`]));
  let [first, second, runs, backup] = [];

  beforeAll(async () => {
    cluster = await startInfinispanCluster({ basicAuth: true });
    [first, second] = cluster.nodes.map(adminOf);
    // Nothing listens on the URL's own address, so only the pod's can have been used.
    const fields = { url: `http://127.0.0.2:${new URL(cluster.nodes[0].url).port}`, pod: { name: "cache-0" } };
    const pods = [{ name: "cache-0", uid: "1", ip: "127.0.0.1", container: "infinispan" }];
    await addSite(15, cluster.nodes[0], fields, { pods });
    ({ runs } = sites[15]);
    await first.cache("spread", entries, textCache("distributed", { owners: 1, mode: "SYNC" }));
    await first.cache("everywhere", entries, textCache("replicated", { mode: "SYNC" }));
    await first.cache("here", entries);
    await first.counter("visits", 5);
    backup = await runs.backup();
    expect(outcome(backup)).toMatchObject({ phase: "Completed" });
  }, START_TIMEOUT_MS);

  test("two nodes round-trip through one pod", async () => {
    expect(backup.status.warnings).toEqual([expect.stringContaining('local cache "here"')]);
    const before = await second.read();
    await second.put("spread", { "key-1": "changed", later: "x" });
    await second.call("DELETE", "/caches/everywhere");
    await second.add("visits", 1);
    expect(outcome(await runs.restore({ ...from(backup), infinispan: { keepTopology: true } }))).toMatchObject(
      completed,
    );
    expect(await second.read()).toEqual(before);
    expect(await second.entries("spread")).toEqual(entries);
    expect([...(await first.leftovers()), ...(await second.leftovers())]).toEqual([]);
  });

  test("caches are converted between types, and an undo converts them back", async () => {
    const before = await first.read();
    const convert = { spread: "Replicated", everywhere: "Local", here: "Distributed" };
    const restore = await runs.restore({ ...from(backup), infinispan: { convert, quiesce: true } });
    expect(outcome(restore)).toMatchObject(completed);
    const { caches } = await first.read();
    for (const [name, type] of Object.entries(convert)) {
      expect(Object.keys(caches[name].configuration)).toEqual([`${type.toLowerCase()}-cache`]);
      expect(caches[name].entries).toEqual(entries);
    }
    expect(await second.entries("here")).toEqual(entries);
    await runs.restore({ ...from({ status: restore.status.safetyBackup }), undo: true, safetyBackup: false });
    expect(await first.read()).toEqual(before);
  });

  test("a lone server gets local caches, unless the topology is to be kept", async () => {
    const { runs: there, admin } = sites[16];
    await admin.wipe();
    expect(outcome(await there.restore({ ...from(backup), infinispan: { keepTopology: true } }))).toMatchObject({
      reason: "IncompatibleTarget",
      targetState: "Untouched",
    });
    const restore = outcome(await there.restore(from(backup)));
    expect(restore).toMatchObject(completed);
    expect(restore.changes.find(({ name }) => name === "spread").note).toMatch(/distributed to local.*not clustered/);
    const { caches } = await admin.read();
    expect([caches.spread.entries, caches.everywhere.entries]).toEqual([entries, entries]);
  });

  test("a load-balanced URL is refused, and one node's is not", async () => {
    let connections = 0;
    await using balancer = createServer((client) => {
      const { port } = new URL(cluster.nodes[connections++ % 2].url);
      pipeline(client, connect(Number(port), "127.0.0.1"), client, () => {});
    }).listen(0, "127.0.0.1");
    await once(balancer, "listening");
    const balanced = await runsFor(cluster.nodes[0], { url: `http://127.0.0.1:${balancer.address().port}` });
    expect(outcome(await balanced.backup())).toMatchObject({
      reason: "InvalidSpec",
      message: expect.stringMatching(/load-balanced.*infinispan\.pod/),
    });
    expect(outcome(await (await runsFor(cluster.nodes[1])).backup())).toMatchObject({ phase: "Completed" });
  });

  test("a drill through the other node's URL is refused", async () => {
    const { target } = setupFor(cluster.nodes[1]);
    runs.setup.targets.scratch = { ...target, scratch: true };
    const source = { from: { ...from(backup).from, sourceTarget: "db" } };
    expect(
      outcome(await runs.restore({ ...source, targetRef: { name: "scratch" }, onlyIfScratch: true })),
    ).toMatchObject({
      reason: "NotScratch",
      message: expect.stringContaining('the same place as "db"'),
    });
  });

  test("a backup from 14 restores, and can be undone", () => expectRestoresFrom14(15));
});
