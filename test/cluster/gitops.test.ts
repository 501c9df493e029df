import { readFileSync } from "node:fs";
import { load } from "js-yaml";
import { afterAll, beforeAll, expect, test } from "vitest";
import { ensureKstatus } from "../lab/build/go.ts";
import { startInfinispan } from "../lab/infinispan.ts";
import { run } from "../lab/run.ts";
import { sharedCluster } from "../lab/shared.ts";
import { eventually } from "../support/eventually.ts";
import { holdRequest } from "../support/hold-request.ts";
import { samplesIn } from "../support/metrics.ts";
import { startOperator } from "../support/operator.ts";
import { startProxy } from "../support/proxy.ts";
import { shopOn } from "../support/shop.ts";
import { newTenant } from "../support/tenant.ts";

const example = (path) => load(readFileSync(`examples/gitops/${path}.yaml`, "utf8"));
const HEALTH_CHECKS = example("argocd/argocd-cm").data;
const [WORKING, GOOD, BAD] = ["InProgress Progressing", "Current Healthy", "Failed Degraded"];
const backupSpec = { targetRef: { name: "cache" }, storageRef: { name: "offsite" } };

let kstatus, server, proxy, tenant, operator;
const startOne = (options) =>
  startOperator({ kubeconfig: sharedCluster().kubeconfig, namespace: tenant.namespace, ...options });

beforeAll(async () => {
  [kstatus, server, tenant] = await Promise.all([ensureKstatus(), startInfinispan(), newTenant(sharedCluster())]);
  proxy = await startProxy(server.url);
});
afterAll(async () => {
  await operator?.kill();
  await Promise.all([proxy?.stop(), server?.stop()]);
});

function luaOf(value) {
  if (typeof value === "string") return `[==[${value}]==]`;
  if (value === null || typeof value !== "object") return String(value ?? "nil");
  const keyOf = (key) => (Array.isArray(value) ? Number(key) + 1 : luaOf(key));
  return `{${Object.entries(value).map(([key, item]) => `[ ${keyOf(key)} ] = ${luaOf(item)}`)}}`;
}

/** The verdicts of kstatus and of the Argo CD check, which gets no library, as in Argo CD. */
async function verdictsOn(object) {
  const script = HEALTH_CHECKS[`resource.customizations.health.lifeboat.dev_${object.kind}`];
  const input = `
    local check = assert(loadstring(${luaOf(script)}))
    local health = setfenv(check, { obj = ${luaOf(object)}, ipairs = ipairs })()
    assert(#health.message > 0)
    io.write(health.status)`;
  const flux = await run(kstatus, [], { input: JSON.stringify(object) });
  return `${flux.trim()} ${await run("lua5.1", ["-"], { input })}`;
}
const verdictsOnLive = async (kind, name) => verdictsOn(await tenant.get(kind, name));
const applyExample = ({ kind, metadata, spec }) => tenant.apply(kind, metadata.name, { spec });
const scrape = async ({ url }) => samplesIn(await (await fetch(`${url}/metrics`)).text());
const series = (name, labels) => `lifeboat_${name}{${labels.replace("NS", `namespace="${tenant.namespace}"`)}}`;

test("what the operator has not seen yet is in progress", async () => {
  const shop = shopOn(server);
  await shop.set({ a: "1" });
  await shop.declare(tenant, { name: "cache", url: proxy.url });
  await tenant.storage("offsite");
  await applyExample(example("recover/restore"));
  expect(await verdictsOnLive("BackupTarget", "cache")).toBe(WORKING);
  expect(await verdictsOnLive("BackupStorage", "offsite")).toBe(WORKING);
  expect(await verdictsOnLive("Restore", "bootstrap")).toBe(WORKING);
});

test("on a first install the example's Restore has nothing to do, and all turns healthy", async () => {
  operator = await startOne();
  await tenant.until("Restore", "bootstrap", { phase: "Completed", targetState: "Untouched" });
  expect(await verdictsOn(await applyExample(example("schedule/schedule")))).toBe(WORKING);
  await tenant.until("BackupSchedule", "nightly", { lastResult: "Completed" });
  const names = { BackupStorage: "offsite", BackupTarget: "cache", Restore: "bootstrap", BackupSchedule: "nightly" };
  for (const object of Object.entries(names)) expect(await verdictsOnLive(...object)).toBe(GOOD);
});

test("a changed spec is in progress until it is seen, and a suspended schedule ends a wait", async () => {
  expect(await verdictsOn(await tenant.patch("BackupSchedule", "nightly", { spec: { suspend: true } }))).toBe(WORKING);
  await tenant.until("BackupSchedule", "nightly", { ready: "True" });
  expect(await verdictsOnLive("BackupSchedule", "nightly")).toBe("Current Suspended");
});

test("a backup is in progress while it waits and runs, and healthy once it has completed", async () => {
  const held = holdRequest(proxy, { method: "POST", path: "/backups/" });
  await tenant.backup("waiting", { ...backupSpec, targetRef: { name: "absent" } });
  await tenant.until("Backup", "waiting", { phase: "Pending", ready: "False" });
  await tenant.backup("slow", backupSpec);
  await tenant.until("Backup", "slow", { phase: "Running" });
  for (const name of ["slow", "waiting"]) expect(await verdictsOnLive("Backup", name)).toBe(WORKING);
  expect(await scrape(operator)).toMatchObject({
    [series("runs_unfinished", 'kind="Backup",NS,phase="Running"')]: 1,
    [series("runs_unfinished", 'kind="Backup",NS,phase="Pending"')]: 1,
  });
  held.release();
  await tenant.until("Backup", "slow", { phase: "Completed" });
  expect(await verdictsOnLive("Backup", "slow")).toBe(GOOD);
});

test("what has failed, was cancelled or needs a person is failed", async () => {
  await tenant.patch("Backup", "waiting", { spec: { cancel: true } });
  const from = { storageRef: { name: "offsite" }, backupId: "no-such-backup" };
  await tenant.restore("wrong", { targetRef: { name: "cache" }, from });
  await tenant.apply("BackupSchedule", "wrong", { spec: { schedule: "often", template: backupSpec } });
  await tenant.apply("BackupStorage", "wrong", { spec: { filesystem: { path: "/nowhere" } } });
  const names = { Backup: "waiting", Restore: "wrong", BackupSchedule: "wrong", BackupStorage: "wrong" };
  for (const object of Object.entries(names)) {
    await tenant.until(...object, { stalled: true });
    expect(await verdictsOnLive(...object)).toBe(BAD);
  }
});

test("the metrics count those runs, and a new process tells the same of the schedule", async () => {
  const { lastSuccessTime } = await tenant.until("BackupSchedule", "nightly", {});
  const completed = (await tenant.list("Backup")).filter(({ status }) => status.phase === "Completed");
  const sum = (field) => completed.reduce((total, { status }) => total + status[field], 0);
  const ofSchedule = {
    [series("schedule_last_success_timestamp_seconds", 'NS,schedule="nightly"')]: Date.parse(lastSuccessTime) / 1000,
    [series("schedule_last_result", 'NS,schedule="nightly",result="Completed"')]: 1,
    [series("schedule_last_result", 'NS,schedule="nightly",result="Failed"')]: 0,
  };
  const completedRuns = series("runs_total", 'kind="Backup",NS,result="Completed"');
  await eventually(async () =>
    expect(await scrape(operator)).toMatchObject({
      ...ofSchedule,
      lifeboat_leader: 1,
      [completedRuns]: 2,
      [series("runs_total", 'kind="Backup",NS,result="Cancelled"')]: 1,
      [series("runs_total", 'kind="Restore",NS,result="Failed"')]: 1,
      [series("run_duration_seconds_count", 'kind="Backup"')]: 2,
      [series("backup_bytes_total", 'NS,form="plain"')]: sum("sizeBytes"),
      [series("backup_bytes_total", 'NS,form="stored"')]: sum("storedBytes"),
    }),
  );
  await operator.restart();
  expect(await scrape(operator)).toMatchObject({ ...ofSchedule, [completedRuns]: 0 });
  await tenant.delete("BackupSchedule", "nightly");
  await eventually(async () => expect(Object.keys(await scrape(operator)).join()).not.toContain('"nightly"'));
});
