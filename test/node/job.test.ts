import * as fs from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { tempDir } from "../lab/leftovers.ts";
import { createClaim, startPod } from "../lab/pods.ts";
import { run } from "../lab/run.ts";
import { eventually } from "../support/eventually.ts";
import { newJobTenant } from "../support/job-tenant.ts";

const SLOW = { timeoutMs: 280_000 };
const LONG = { timeout: 600_000 };
let tenant;
let dir;

beforeAll(async () => {
  tenant = await newJobTenant(["--max-runs", "1", "--max-jobs", "10"]);
  dir = tempDir("databases").path;
  await startPod({ namespace: tenant.namespace, name: "db", mounts: [{ path: "/data", hostPath: dir }] });
  await tenant.enforce("restricted");
}, 600_000);
afterAll(() => tenant?.operator.stop());

/** A database that is one file in the pod. While it is held, its commands stop halfway. */
async function database(name, more = {}) {
  const wait = 'echo >>"$0.$1"; while [ -e "$0.$1.held" ]; do sleep 0.5; done';
  const command = {
    pod: { name: "db" },
    backup: ["sh", "-c", `cat "$0"; ${wait}`, `/data/${name}`, "backups"],
    restore: ["sh", "-c", `cat >"$0"; cat "$0" >>"$0.applied"; ${wait}`, `/data/${name}`, "restores"],
    ...more,
  };
  const file = `${dir}/${name}`;
  fs.writeFileSync(file, "old");
  await tenant.apply("BackupTarget", name, { spec: { command } });
  const read = (suffix = "") => (fs.existsSync(file + suffix) ? fs.readFileSync(file + suffix, "utf8") : "");
  const spec = { targetRef: { name }, executor: "Job" };
  return {
    read,
    write: (text) => fs.writeFileSync(file, text),
    hold: (what = "backups") => fs.writeFileSync(`${file}.${what}.held`, ""),
    release: (what = "backups") => fs.rmSync(`${file}.${what}.held`),
    reached: (what) => eventually(() => read(`.${what}`) !== "", SLOW),
    backup: (more, run = name) => tenant.backup(run, { ...spec, ...more }),
    restore: (more) => tenant.restore(name, { ...spec, from: { backupRef: { name } }, ...more }),
  };
}

const finished = (kind, name) => tenant.finished(kind, name, SLOW);

describe.concurrent("a Job", LONG, () => {
  test("that waits gives way, and the next sees the corrected target", async () => {
    const env = (name) => ({ env: [{ name: "X", valueFrom: { secretKeyRef: { name, key: "x" } } }] });
    await tenant.secret("spelt-right", { x: "y" });
    await (await database("typo", env("misspelt"))).backup();
    await tenant.until("Backup", "typo", { reason: "SecretMissing", jobName: expect.any(String) }, SLOW);
    await eventually(async () => (await tenant.get("Backup", "typo")).status.jobName === undefined, SLOW);
    await database("typo", env("spelt-right"));
    const backup = await finished("Backup", "typo");
    expect(backup.phase).toBe("Completed");
    expect(backup.jobFailures).toBeUndefined();
  });

  test("shows its progress, has only the rights that it needs, and heeds a cancel", async () => {
    await tenant.apply("ServiceAccount", "mine", {});
    const db = await database("cancelled", {
      backup: ["sh", "-c", "while head -c 300000 /dev/urandom; do sleep 1; done"],
    });
    const resources = { limits: { cpu: 1, memory: "300Mi" } };
    await db.backup({ executor: undefined, job: { serviceAccountName: "mine", resources } });
    const moving = { phase: "Running", progress: { bytesDone: expect.toSatisfy((bytes) => bytes > 0) } };
    const { jobName } = await tenant.until("Backup", "cancelled", moving, SLOW);

    expect((await tenant.podOf(jobName)).spec).toMatchObject({
      serviceAccountName: "mine",
      containers: [{ resources: { limits: { cpu: "1", memory: "300Mi" } } }],
    });
    const { rules } = await tenant.role(jobName.replace(/-1$/, ""));
    expect(rules.filter(({ resourceNames }) => resourceNames?.length !== 1)).toEqual([]);
    expect(rules.find(({ resources }) => resources[0] === "secrets").resourceNames).toEqual(["s3"]);

    await tenant.patch("Backup", "cancelled", { spec: { cancel: true } });
    expect(await finished("Backup", "cancelled")).toMatchObject({ phase: "Cancelled" });
    await eventually(async () => (await tenant.role(jobName.replace(/-1$/, ""))) === undefined);
    expect(await tenant.get("ServiceAccount", "mine")).toBeDefined();
  });

  test("that is killed while it restores is followed by one that rolls back", async () => {
    const db = await database("killed");
    await db.backup({ executor: undefined });
    await finished("Backup", "killed");
    db.write("new");
    db.hold("restores");
    await db.restore();
    await db.reached("restores");
    const { jobName } = await tenant.until("Restore", "killed", { targetState: "PartlyWritten" }, SLOW);
    const { containerID } = (await tenant.podOf(jobName)).status.containerStatuses[0];
    await run("ctr", ["--namespace=k8s.io", "tasks", "kill", "--signal=KILL", containerID.split("//")[1]]);
    db.release("restores");

    expect(await finished("Restore", "killed")).toMatchObject({
      reason: "PodKilled",
      message: expect.stringMatching(/killed by signal 9.*rolled back/),
      targetState: "RolledBack",
    });
    expect([db.read(), db.read(".applied")]).toEqual(["new", "oldnew"]);
  });

  test("that is evicted is followed by one that finishes the backup, which a Job restores once", async () => {
    const db = await database("evicted");
    db.hold();
    await db.backup();
    await db.reached("backups");
    const { name } = (await tenant.podOf((await tenant.get("Backup", "evicted")).status.jobName)).metadata;
    const eviction = { apiVersion: "policy/v1", kind: "Eviction", metadata: { name } };
    await tenant.call("POST", `/api/v1/namespaces/${tenant.namespace}/pods/${name}/eviction`, eviction);
    await tenant.until("Backup", "evicted", { jobFailures: [{ reason: "Evicted" }] }, SLOW);
    db.release();
    expect(await finished("Backup", "evicted")).toMatchObject({ phase: "Completed", attempts: 2 });

    db.write("new");
    await db.restore();
    expect(await finished("Restore", "evicted")).toMatchObject({ phase: "Completed", targetState: "Restored" });
    expect(db.read()).toBe("old");
    await tenant.delete("Restore", "evicted");
    await tenant.gone("Restore", "evicted");
    await db.restore();
    expect((await finished("Restore", "evicted")).jobName).toBeUndefined();
    expect(db.read(".applied")).toBe("old");
  });

  test("whose record is deleted in mid-write is not followed by another, and status keeps the way back", async () => {
    const db = await database("forgotten");
    await db.backup({ executor: undefined });
    const { backupId } = await finished("Backup", "forgotten");
    db.hold("restores");
    await db.restore();
    await db.reached("restores");
    await tenant.delete("ConfigMap", "lifeboat-restore-forgotten");
    db.release("restores");
    expect(await finished("Restore", "forgotten")).toMatchObject({
      message: expect.stringMatching(/record was deleted.*--undo forgotten/),
      targetState: "PartlyWritten",
      backupId,
    });
    expect(db.read(".applied")).toBe("old");
  });

  test("takes a restore over from the operator only when it needs the copy on a claim", async () => {
    await createClaim({ namespace: tenant.namespace, name: "copies" });
    await tenant.apply("BackupStorage", "disk", { spec: { filesystem: { claimName: "copies" } } });
    const db = await database("copied");
    await tenant.patch("BackupTarget", "copied", { spec: { scratch: true } });
    await db.backup({ executor: undefined, copyTo: [{ name: "disk" }] });
    const { backupId } = await finished("Backup", "copied");
    const restore = async (name) => {
      db.write("new");
      const spec = { targetRef: { name: "copied" }, from: { backupRef: { name: "copied" } }, onlyIfScratch: true };
      await tenant.restore(name, { ...spec, safetyBackup: false });
      const { reason, jobName } = await finished("Restore", name);
      return [reason, db.read(), jobName !== undefined];
    };
    expect(await restore("from-bucket")).toEqual(["Unverified", "old", false]);
    await tenant.bucket.put(
      (await tenant.bucket.keys()).find((key) => key.includes(`${backupId}/data.`)),
      "damaged",
    );
    expect(await restore("from-claim")).toEqual(["Unverified", "old", true]);
  });

  test("that runs out of memory is tried four times, and the status says so", async () => {
    await (await database("starved")).backup({ job: { resources: { limits: { memory: "12Mi" } } } });
    const backup = await finished("Backup", "starved");
    expect(backup).toMatchObject({ reason: "OutOfMemory", message: expect.stringContaining("limits.memory") });
    expect(backup.jobFailures).toHaveLength(4);
  });

  test.for([
    ["an-account", { job: { serviceAccountName: "absent" }, timeout: "5s" }, "TimedOut", "spec.timeout"],
    ["a-root-user", { job: { runAsUser: 0 } }, "JobRefused", "PodSecurity"],
    ["a-misspelling", { job: { affinity: { nodeAfinity: {} } } }, "JobRefused", "nodeAfinity"],
    ["a-contradiction", { executor: "Operator", job: {} }, "InvalidSpec", "spec.job"],
  ])("with %s that cannot work ends with the cause", async ([name, spec, reason, words]) => {
    await (await database(name)).backup(spec);
    const backup = await finished("Backup", name);
    expect(backup).toMatchObject({ reason, message: expect.stringContaining(words) });
    expect(backup.jobFailures?.slice(1) ?? []).toEqual([]);
  });

  test("that fits on no node, or has no image, ends with the cause", async ({ onTestFinished }) => {
    const tenants = await Promise.all([
      newJobTenant(["--job-start-timeout", "5s"]),
      newJobTenant(["--job-image", "lab.test/absent:1"]),
    ]);
    onTestFinished(() => Promise.all(tenants.map(({ operator }) => operator.stop())));
    const [crowded, imageless] = tenants;
    for (const one of tenants)
      await one.apply("BackupTarget", "db", { spec: { command: { pod: { name: "db" }, backup: ["true"] } } });
    const from = { storageRef: { name: "main" }, latest: {} };
    await crowded.restore("r", { from, job: { nodeSelector: { disk: "none" } } });
    await imageless.backup("b", { executor: "Job" });
    expect(await crowded.finished("Restore", "r", SLOW)).toMatchObject({
      reason: "Unschedulable",
      message: expect.stringContaining("node affinity/selector"),
      targetState: "Untouched",
    });
    expect(await imageless.finished("Backup", "b", SLOW)).toMatchObject({ phase: "Failed", reason: "ImagePullFailed" });
  });
});

test("ten Jobs run at once, an eleventh waits, and all outlive the operator", LONG, async () => {
  const names = Array.from({ length: 11 }, (_, index) => `many-${index}`);
  const databases = await Promise.all(names.map((name) => database(name)));
  for (const db of databases) db.hold();
  for (const db of databases.slice(0, 10)) await db.backup();
  await Promise.all(databases.slice(0, 10).map((db) => db.reached("backups")));
  await databases[10].backup();
  await databases[0].backup({ executor: "Operator" }, "same-target");

  const isOfThese = ({ metadata }) => metadata.name.startsWith("lifeboat-many-");
  const jobs = async () => (await tenant.jobs()).filter(isOfThese);
  const expectQueues = async () => {
    await tenant.until("Backup", "many-10", { message: expect.stringContaining("10 Jobs at a time") });
    await tenant.until("Backup", "same-target", { message: expect.stringContaining('behind Backup "many-0"') });
  };
  await expectQueues();
  await tenant.operator.restart();
  // Jobs take none of the operator's own slots.
  await (await database("inside")).backup({ executor: undefined });
  expect(await finished("Backup", "inside")).toMatchObject({ phase: "Completed" });
  await expectQueues();
  expect((await jobs()).filter(({ status }) => status.active === 1)).toHaveLength(10);

  await tenant.operator.kill();
  for (const db of databases) db.release();
  await eventually(async () => (await jobs()).every(({ status }) => status.succeeded === 1), SLOW);
  await tenant.operator.restart();
  for (const name of names) {
    expect(await finished("Backup", name)).toMatchObject({ phase: "Completed", attempts: 1, sizeBytes: 3 });
  }
  expect(await finished("Backup", "same-target")).toMatchObject({ phase: "Completed" });
  await eventually(async () => {
    const objects = [await tenant.jobs(), await tenant.list("ServiceAccount"), await tenant.list("ConfigMap")].flat();
    objects.push(...(await tenant.list("Pod")));
    expect(objects.filter(isOfThese)).toEqual([]);
  });
});

test("none of that left anything in the bucket", async () => {
  expect(await tenant.bucket.debris()).toEqual([]);
});
