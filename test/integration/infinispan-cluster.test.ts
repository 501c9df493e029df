import { once } from "node:events";
import { connect, createServer } from "node:net";
import { pipeline } from "node:stream";
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { startInfinispan, startInfinispanCluster } from "../lab/infinispan.ts";
import { adminOf, outcome, runsFor, textCache } from "../support/infinispan.ts";
import { from } from "../support/local-runs.ts";

const entries = Object.fromEntries(Array.from({ length: 20 }, (_, i) => [`key-${i}`, `value-${i}`]));
const completed = { phase: "Completed", verified: true };
let [cluster, lone, first, second, runs, backup] = [];

beforeAll(async () => {
  [cluster, lone] = await Promise.all([startInfinispanCluster(), startInfinispan()]);
  [first, second] = cluster.nodes.map(adminOf);
  // The Service's name does not resolve here: only the pod's address can have been used.
  const fields = { url: `http://cache.invalid:${new URL(cluster.nodes[0].url).port}`, pod: { name: "cache-0" } };
  const pods = [{ name: "cache-0", uid: "1", ip: "127.0.0.1", container: "infinispan" }];
  runs = await runsFor(cluster.nodes[0], fields, { pods });
  await first.cache("spread", entries, textCache("distributed", { owners: 1, mode: "SYNC" }));
  await first.cache("everywhere", entries, textCache("replicated", { mode: "SYNC" }));
  await first.cache("here", entries);
  await first.counter("visits", 5);
  backup = await runs.backup();
});
beforeEach(() => expect(outcome(backup)).toMatchObject({ phase: "Completed" }));
afterAll(() => Promise.all([cluster?.stop(), lone?.stop()]));

test("two nodes round-trip through one pod", async () => {
  expect(backup.status.warnings).toEqual([expect.stringContaining('local cache "here"')]);
  const before = await second.read();
  await second.put("spread", { "key-1": "changed", later: "x" });
  await second.call("DELETE", "/caches/everywhere");
  await second.add("visits", 1);
  expect(outcome(await runs.restore({ ...from(backup), infinispan: { keepTopology: true } }))).toMatchObject(completed);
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
  const there = await runsFor(lone, {}, { storage: { s3: runs.bucket.s3 } });
  expect(outcome(await there.restore({ ...from(backup), infinispan: { keepTopology: true } }))).toMatchObject({
    reason: "IncompatibleTarget",
    targetState: "Untouched",
  });
  const restore = outcome(await there.restore(from(backup)));
  expect(restore).toMatchObject(completed);
  expect(restore.changes.find(({ name }) => name === "spread").note).toMatch(/distributed to local.*not clustered/);
  const { caches } = await adminOf(lone).read();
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
