import { afterAll, beforeAll, expect, test } from "vitest";
import { startInfinispan } from "../lab/infinispan.ts";
import { adminOf, outcome, runsFor } from "../support/infinispan.ts";
import { from } from "../support/local-runs.ts";

const sites = {};

beforeAll(async () => {
  const options = { 14: {}, 15: { tls: true, basicAuth: true }, 16: { tls: true } };
  let storage = {};
  const servers = await Promise.all([14, 15, 16].map((version) => startInfinispan({ version, ...options[version] })));
  for (const [index, server] of servers.entries()) {
    const runs = await runsFor(server, {}, { storage });
    if (index === 0) storage = { s3: runs.bucket.s3 };
    sites[14 + index] = { server, runs, admin: adminOf(server) };
  }
});
afterAll(() => Promise.all(Object.values(sites).map(({ server }) => server.stop())));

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

test.each([
  [14, 15],
  [14, 16],
])("a backup from %i restores on %i, and can be undone", async (source, target) => {
  const backup = await fillAndBackUp(sites[source]);
  const { admin, runs } = sites[target];
  await admin.wipe();
  const nothing = await admin.read();
  const restore = await runs.restore(from(backup));
  expect(outcome(restore)).toMatchObject({ phase: "Completed", verified: true });
  expect(await dataOf(sites[target])).toEqual(await dataOf(sites[source]));
  await runs.restore({ ...from({ status: restore.status.safetyBackup }), undo: true, safetyBackup: false });
  expect(await admin.read()).toEqual(nothing);
});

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
