import { beforeAll, expect, test } from "vitest";
import { kinds } from "../../src/api/kinds.ts";
import { sharedCluster } from "../lab/shared.ts";
import { newTenant } from "../support/tenant.ts";

let tenant;
beforeAll(async () => {
  tenant = await newTenant(sharedCluster());
});

const [targetRef, storageRef] = [{ name: "db" }, { name: "main" }];
const url = "http://db:11222";

test.each([
  ["BackupTarget", {}, "set exactly one of"],
  ["BackupTarget", { infinispan: { url }, graphdb: { url } }, "set exactly one of"],
  ["BackupTarget", { infinispan: { url, pod: {} } }, "set exactly one of name, selector"],
  ["BackupTarget", { infinispan: { url: "http://admin:pw@db" } }, "url"],
  ["BackupStorage", { s3: { bucket: "b" }, filesystem: { path: "/b" } }, "set exactly one of s3, filesystem"],
  ["BackupStorage", { s3: { bucket: "s3://b" } }, "bucket"],
  ["BackupStorage", { s3: { bucket: "b", serverSideEncryption: { type: "S3", kmsKeyId: "k" } } }, "needs type KMS"],
  ["Backup", { targetRef, storageRef, timeout: "5 hours" }, "timeout"],
  ["Backup", { targetRef, storageRef, tag: "../x" }, "tag"],
  ["Restore", { targetRef, from: {} }, "set exactly one of backupRef"],
  ["Restore", { targetRef, from: { latest: {} } }, "need storageRef"],
  ["Restore", { targetRef, from: { backupRef: { name: "b" }, sourceNamespace: "other" } }, "go only with"],
])("the API server and the schema both refuse a %s with %j", async (kind, spec, words) => {
  await expect(tenant.apply(kind, "bad", { spec })).rejects.toThrow(words);
  const { error } = kinds.find((one) => one.kind === kind).spec.safeParse(spec);
  expect(error?.message).toContain(words);
});

test("defaults are filled in, and a new object does not look healthy", async () => {
  expect(await tenant.restore("defaults", { from: { backupRef: { name: "b" } } })).toMatchObject({
    spec: { timeout: "5h", cancel: false, dryRun: false, safetyBackup: true, onFailure: "Rollback" },
    status: { observedGeneration: -1 },
  });
});

test("a Backup's spec is frozen but for cancel and deletionPolicy", async () => {
  await tenant.backup("frozen", { infinispan: { caches: ["orders"] } });
  const edit = (spec) => tenant.patch("Backup", "frozen", { spec });
  for (const spec of [
    { targetRef: { name: "x" } },
    { tag: "added" },
    { infinispan: null },
    { infinispan: { caches: [] } },
  ]) {
    await expect(edit(spec)).rejects.toThrow("cannot be changed; create a new object");
  }
  expect((await edit({ cancel: true, deletionPolicy: "Delete" })).metadata.generation).toBe(2);
});

test("a Restore's spec is frozen but for cancel", async () => {
  await tenant.restore("frozen", { from: { backupRef: { name: "b" } }, dryRun: true });
  await expect(tenant.patch("Restore", "frozen", { spec: { dryRun: false } })).rejects.toThrow("spec.dryRun cannot");
  expect((await tenant.patch("Restore", "frozen", { spec: { cancel: true } })).spec.cancel).toBe(true);
});
