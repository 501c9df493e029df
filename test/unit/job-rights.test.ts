import { expect, test } from "vitest";
import { rulesFor } from "../../src/executors/job/access.ts";
import { placeBeside } from "../../src/executors/job/claims.ts";
import { readNotice } from "../../src/executors/job/mailbox.ts";
import { jobManifest } from "../../src/executors/job/manifest.ts";
import { needsOfRun } from "../../src/executors/job/needs.ts";

const metadata = { namespace: "shop", name: "run", uid: "1" };
const targetRef = { name: "db" };
const storageRef = { name: "main" };
const backup = { kind: "Backup", metadata, spec: { targetRef, storageRef } };
const restore = { kind: "Restore", metadata, spec: { targetRef, from: { storageRef }, safetyBackup: true } };
const onClaim = { filesystem: { claimName: "backups" } };

const needs = async (run, target, main) => needsOfRun(run, { target, storages: { main } }, false);
async function reach(run, target, storage) {
  const rules = rulesFor(run, await needs(run, target, storage), "record");
  const names = (resource) =>
    rules.filter(({ resources }) => resources[0] === resource).flatMap((rule) => rule.resourceNames ?? "*");
  return { secrets: names("secrets").sort(), exec: names("pods/exec") };
}

test("a Job gets the Secrets and pods of its own kind of run, and no others", async () => {
  const hook = (name) => [{ pod: { name }, env: [{ valueFrom: { secretKeyRef: { name } } }] }];
  const target = {
    graphdb: { credentialsSecretRef: { name: "login" }, tls: { caSecretRef: { name: "ca" } } },
    hooks: { backup: hook("freeze"), restore: hook("drain") },
  };
  const storage = { s3: { credentialsSecretRef: { name: "s3" } }, encryption: { identitySecretRef: { name: "age" } } };
  expect(await reach(backup, target, storage)).toEqual({ secrets: ["ca", "freeze", "login", "s3"], exec: ["freeze"] });
  expect(await reach(restore, target, storage)).toEqual({
    secrets: ["age", "ca", "drain", "freeze", "login", "s3"],
    exec: ["freeze", "drain"],
  });
});

test("needing no Secret gives none, rather than all", async () => {
  expect(await reach(restore, { volume: { claimName: "data" } }, onClaim)).toEqual({ secrets: [], exec: [] });
});

test.each([
  ["the operator's folder", { filesystem: { path: "/backups" } }, "Unsupported"],
  ["the operator's identity", { s3: {} }, "Forbidden"],
  ["the target's own claim", { filesystem: { claimName: "data" } }, "InvalidSpec"],
])("%s is refused as a Job's storage", async (_, storage, reason) => {
  await expect(needs(backup, { volume: { claimName: "data" } }, storage)).rejects.toMatchObject({ reason });
});

test("each of the user's node terms is pinned, and a target's files are never given to fsGroup", async () => {
  const terms = [{ matchExpressions: ["a"] }, { matchFields: ["b"] }];
  const affinity = { nodeAffinity: { requiredDuringSchedulingIgnoredDuringExecution: { nodeSelectorTerms: terms } } };
  const run = { ...backup, spec: { ...backup.spec, job: { affinity } } };
  const podFor = async (target) => {
    const { claims } = await needs(run, target, onClaim);
    const plan = { name: "j", task: { is: "run" }, claims, placement: { node: "n1", tolerations: [] } };
    return jobManifest(run, plan, { image: "i", pullSecrets: [], policy: { grantCrossNamespace: [] } }).spec.template
      .spec;
  };
  const pod = await podFor({ volume: { claimName: "data" } });
  const onNode = { key: "metadata.name", operator: "In", values: ["n1"] };
  expect(pod.affinity.nodeAffinity.requiredDuringSchedulingIgnoredDuringExecution.nodeSelectorTerms).toEqual([
    { matchExpressions: ["a"], matchFields: [onNode] },
    { matchFields: ["b", onNode] },
  ]);
  expect(pod.securityContext.fsGroup).toBeUndefined();
  expect((await podFor({ graphdb: {} })).securityContext).toMatchObject({ fsGroup: 65532, runAsNonRoot: true });
});

test("claims on several nodes are waited for, unless they can be shared", async () => {
  const user = (claimName, nodeName) => ({
    metadata: { name: claimName },
    spec: { nodeName, tolerations: [nodeName], volumes: [{ persistentVolumeClaim: { claimName } }] },
  });
  const place = (mode) => {
    const client = {
      get: async (path) => ({ metadata: {}, spec: { accessModes: [path.endsWith("/data") ? "ReadWriteOnce" : mode] } }),
      list: async (_, onPod) => [user("data", "n1"), user("backups", "n2")].forEach(onPod),
    };
    return placeBeside(client, "shop", [
      { name: "data", holds: "data", isReadOnly: true },
      { name: "backups", holds: "backups" },
    ]);
  };
  expect(await place("ReadWriteMany")).toEqual({ node: "n1", tolerations: ["n1"] });
  await expect(place("ReadWriteOnce")).rejects.toMatchObject({ reason: "TargetBusy" });
});

test("a notice that was tampered with is dropped", async () => {
  const read = (text) => readNotice({ get: async () => ({ data: { "notice.json": text } }) }, backup, "j");
  const notice = (status, more) =>
    JSON.stringify({
      jobName: "j",
      report: { status: { phase: "Running", ...status }, reason: "Running", message: "" },
      ...more,
    });
  expect((await read(notice({ conditions: [], step: "x" }))).report.status).toEqual({ phase: "Running", step: "x" });
  for (const text of [
    "{",
    notice({ phase: "Completed" }),
    notice({ backupId: "../../x" }),
    notice({}, { jobName: "k" }),
  ]) {
    expect(await read(text), text).toBeUndefined();
  }
});
