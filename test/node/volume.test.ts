import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { createClaim, startPod } from "../lab/pods.ts";
import { eventually } from "../support/eventually.ts";
import { newJobTenant } from "../support/job-tenant.ts";
import { fillWithOddFiles, pictureOf } from "../support/volume-files.ts";

const SLOW = { timeoutMs: 280_000 };
let tenant;

beforeAll(async () => {
  tenant = await newJobTenant();
  await tenant.enforce("baseline");
}, 600_000);
afterAll(() => tenant?.operator.stop());

const finished = (kind, name) => tenant.finished(kind, name, SLOW);
const claim = async (name) => (await createClaim({ namespace: tenant.namespace, name })).hostPath;
const volumeTarget = (name) => tenant.apply("BackupTarget", name, { spec: { volume: { claimName: name } } });

describe.concurrent("on a real node", { timeout: 600_000 }, () => {
  test("a claim is backed up beside its pod, and restored only once that has gone", async () => {
    const root = await claim("db");
    fillWithOddFiles(root);
    const before = pictureOf(root);
    const app = await startPod({ namespace: tenant.namespace, name: "app", mounts: [{ path: "/d", claimName: "db" }] });
    // Before its target, as GitOps may apply them.
    await tenant.backup("odd");
    await tenant.until("Backup", "odd", { reason: "ResourceMissing" });
    await volumeTarget("db");
    await tenant.until("BackupTarget", "db", { ready: "True", engine: "volume" });
    const { jobName } = await tenant.until("Backup", "odd", { jobName: expect.any(String) });
    const { spec } = await tenant.podOf(jobName);
    expect(JSON.stringify(spec.affinity)).toContain('{"key":"metadata.name","operator":"In","values":["lab"]}');
    expect(spec.containers[0].volumeMounts[0]).toMatchObject({ mountPath: "/claims/db", readOnly: true });
    expect(await finished("Backup", "odd")).toMatchObject({ phase: "Completed" });

    execFileSync("find", [root, "-mindepth", "1", "-delete"]);
    fs.writeFileSync(`${root}/stray`, "x");
    const from = { backupRef: { name: "odd" } };
    await tenant.restore("too-early", { from });
    expect(await finished("Restore", "too-early")).toMatchObject({
      reason: "ClaimInUse",
      message: expect.stringContaining('"app"'),
      targetState: "Untouched",
    });
    await app.remove();
    await tenant.restore("odd", { from });
    expect(await finished("Restore", "odd")).toMatchObject({ reason: "Completed", verified: true });
    expect(pictureOf(root)).toEqual(before);
  });

  test("a pod that mounts the claim in mid-restore fails it", async () => {
    const root = await claim("busy");
    const data = randomBytes(2_000_000);
    fs.writeFileSync(`${root}/file`, data);
    await volumeTarget("busy");
    await tenant.storage("slow");
    const targetRef = { name: "busy" };
    await tenant.backup("busy", { targetRef, storageRef: { name: "slow" } });
    await finished("Backup", "busy");
    fs.writeFileSync(`${root}/file`, "new");
    await tenant.patch("BackupStorage", "slow", { spec: { bandwidthLimit: "200k" } });
    await tenant.restore("busy", { targetRef, from: { backupRef: { name: "busy" } }, safetyBackup: false });
    await eventually(() => expect(fs.statSync(`${root}/file`, { throwIfNoEntry: false })?.size).not.toBe(3), SLOW);
    await startPod({ namespace: tenant.namespace, name: "eager", mounts: [{ path: "/d", claimName: "busy" }] });
    expect(await finished("Restore", "busy")).toMatchObject({
      phase: "Failed",
      reason: "TargetDisturbed",
      message: expect.stringContaining('"eager"'),
    });
    expect(fs.readFileSync(`${root}/file`).equals(data)).toBe(true);
  });

  test("a claim holds backups, which a Job deletes when asked", async () => {
    const [root, store] = await Promise.all([claim("files"), claim("backups")]);
    await volumeTarget("files");
    await tenant.apply("BackupStorage", "disk", { spec: { filesystem: { claimName: "backups" } } });
    await tenant.until("BackupStorage", "disk", { ready: "True", location: "/claims/backups" });
    const ids = {};
    for (const name of ["first", "second"]) {
      fs.writeFileSync(`${root}/file`, name);
      await tenant.backup(name, {
        targetRef: { name: "files" },
        storageRef: { name: "disk" },
        deletionPolicy: "Delete",
      });
      ids[name] = (await finished("Backup", name)).backupId;
    }
    await tenant.restore("first", { targetRef: { name: "files" }, from: { backupRef: { name: "first" } } });
    const { safetyBackup } = await finished("Restore", "first");
    expect(fs.readFileSync(`${root}/file`, "utf8")).toBe("first");

    for (const name of ["first", "second"]) await tenant.delete("Backup", name);
    await eventually(async () => {
      expect(await tenant.get("Backup", "first")).toBeUndefined();
      const held = (await tenant.get("Backup", "second")).status.conditions.find(({ type }) => type === "Held");
      expect(held).toMatchObject({ reason: "BackupHeld", message: expect.stringContaining("newest") });
    }, SLOW);
    expect(fs.readdirSync(`${store}/${tenant.namespace}/files`).sort()).toEqual(
      [safetyBackup.backupId, ids.second].sort(),
    );
  });

  test("the files' owner can back up and restore without root", async () => {
    const root = await claim("owned");
    fs.mkdirSync(`${root}/locked`);
    fs.writeFileSync(`${root}/locked/file`, "old", { mode: 0o600 });
    execFileSync("chown", ["-R", "999:999", root]);
    fs.chmodSync(`${root}/locked`, 0o500);
    const before = pictureOf(root);
    await volumeTarget("owned");
    const spec = { targetRef: { name: "owned" }, job: { runAsUser: 999 } };
    await tenant.backup("stranger", { ...spec, job: { runAsUser: 1000 } });
    await tenant.backup("owner", spec);
    expect(await finished("Backup", "stranger")).toMatchObject({
      reason: "Forbidden",
      message: expect.stringContaining('"/locked"'),
    });
    await finished("Backup", "owner");
    fs.writeFileSync(`${root}/locked/file`, "new");
    await tenant.restore("owner", { ...spec, from: { backupRef: { name: "owner" } } });
    expect(await finished("Restore", "owner")).toMatchObject({ reason: "Completed" });
    expect(pictureOf(root)).toEqual(before);
  });

  test("a missing claim is waited for, and the operator itself mounts none", async () => {
    await volumeTarget("absent");
    const targetRef = { name: "absent" };
    await tenant.backup("waiting", { targetRef });
    await tenant.backup("inside", { targetRef, executor: "Operator" });
    const missing = { reason: "ResourceMissing", message: expect.stringContaining("PersistentVolumeClaim") };
    await tenant.until("BackupTarget", "absent", missing);
    await tenant.until("Backup", "waiting", missing);
    expect(await finished("Backup", "inside")).toMatchObject({
      reason: "InvalidSpec",
      message: expect.stringContaining("Job"),
    });
    await tenant.patch("Backup", "waiting", { spec: { cancel: true } });
    expect(await finished("Backup", "waiting")).toMatchObject({ phase: "Cancelled" });
  });
});
