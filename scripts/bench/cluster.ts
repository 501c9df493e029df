// Runs beside the lab's node, and writes one section's rows to a file: cluster.ts pods|scale FILE
import { readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { load } from "js-yaml";
import { parseSize } from "../../src/base/size.ts";
import { connectCluster } from "../../test/lab/cluster.ts";
import { nodeAddress } from "../../test/lab/node/address.ts";
import { startPod } from "../../test/lab/pods.ts";
import { connectS3 } from "../../test/lab/s3.ts";
import { applyCrds } from "../../test/lab/setup/product.ts";
import { startApiProxy } from "../../test/support/api-proxy.ts";
import { eventually } from "../../test/support/eventually.ts";
import { startOperator } from "../../test/support/operator.ts";
import { newTenant } from "../../test/support/tenant.ts";
import { ensureData, GiB } from "./data.ts";
import { mediansOf, memoryMiB, percentile, secondsOf, timed } from "./measure.ts";
import type { Row } from "./row.ts";

const [NAMESPACES, TARGETS_EACH, BURST, FINISHED, SCHEDULES, REST_MS] = [5, 10, 200, 5000, 200, 35_000];

const cluster = connectCluster(nodeAddress().cluster);
const s3 = connectS3(nodeAddress().s3);
const { json } = await ensureData();
await applyCrds(cluster);
const tenants = await Promise.all(Array.from({ length: NAMESPACES }, prepareTenant));
const [first] = tenants;
const watched = { namespace: first.namespace, args: tenants.flatMap(({ namespace }) => ["-n", namespace]) };
const [section, file = ""] = process.argv.slice(2);
const rows = section === "pods" ? await measureDumps() : [...(await measureBurst()), ...(await measureHistory())];
writeFileSync(file, JSON.stringify(rows));
process.exit(0);

async function prepareTenant() {
  const tenant = await newTenant(cluster);
  const mounts = [{ path: dirname(json), hostPath: dirname(json), readOnly: true }];
  await startPod({ namespace: tenant.namespace, name: "db", hostTools: true, mounts });
  const { accessKeyId, secretAccessKey } = s3.credentials;
  await tenant.secret("s3", { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey });
  const bucket = { bucket: await s3.createBucket(), endpoint: s3.endpoint, credentialsSecretRef: { name: "s3" } };
  await tenant.apply("BackupStorage", "main", { spec: { s3: bucket } });
  const declare = (name: string, backup: string[]) =>
    tenant.apply("BackupTarget", name, { spec: { command: { pod: { name: "db" }, backup } } });
  await declare("db", ["cat", json]);
  for (let index = 0; index < TARGETS_EACH; index++) await declare(`small-${index}`, ["head", "-c", "10000", json]);
  return tenant;
}

async function backUp(tenant, name: string, target = "db") {
  await tenant.backup(name, { targetRef: { name: target } });
  return tenant.until("Backup", name, { phase: "Completed" }, { timeoutMs: 600_000 });
}

async function measureDumps(): Promise<Row[]> {
  console.error("  a dump in a pod");
  const operator = await startOperator({ ...cluster, ...watched });
  for (const tenant of tenants) await tenant.until("BackupTarget", `small-${TARGETS_EACH - 1}`, { ready: "True" });
  await sleep(REST_MS);
  const idleMiB = memoryMiB(operator.pid, "VmRSS");

  const probeMs: number[] = [];
  const probing = async <T>(work: Promise<T>): Promise<T> => {
    const timer = setInterval(
      async () => probeMs.push(1000 * (await secondsOf(async () => (await fetch(`${operator.url}/healthz`)).text()))),
      250,
    );
    return work.finally(() => clearInterval(timer));
  };
  await fetch(`${operator.url}/healthz`);
  const kubectl = [cluster.kubectlPath, "--kubeconfig", cluster.kubeconfig, "-n", first.namespace];
  const m = await mediansOf(async (round) => ({
    kubectl: (await timed([...kubectl, "exec", "db", "--", "cat", json], { HOME: dirname(cluster.kubeconfig) }))
      .seconds,
    ours: await secondsOf(() => probing(backUp(first, `dump-${round}`))),
  }));
  await Promise.all(tenants.slice(0, 4).map((tenant) => backUp(tenant, "four-at-once")));
  const fourMiB = memoryMiB(operator.pid, "VmHWM");
  const doubts = operator.logs.filter(({ msg }) => msg.includes("cannot renew")).length;
  await operator.stop();

  const { resources } = load(readFileSync("helm/lifeboat/values.yaml", "utf8"));
  const [ours, theirs] = [m.ours, m.kubectl].map((seconds) => GiB / 1e6 / seconds);
  return [
    {
      work: "A dump in a pod, into S3, against `kubectl exec` into /dev/null",
      value: ours / theirs,
      unit: "×",
      atLeast: 0.9,
      detail: `${Math.round(ours)} and ${Math.round(theirs)} MB/s`,
    },
    {
      work: "Slowest probe during those dumps",
      value: Math.max(...probeMs),
      unit: "ms",
      atMost: 100,
      detail: `${probeMs.length} probes; median ${Math.round(percentile(probeMs, 0.5))} ms`,
    },
    {
      work: "Lease renewals that failed during the dumps",
      value: doubts,
      unit: "",
      atMost: 0,
      detail: "four at once included",
    },
    {
      work: "Peak memory with four dumps at once",
      value: fourMiB,
      unit: "MiB",
      atMost: parseSize(resources.limits.memory) / 2 ** 20,
      detail: "the goal is the chart's limit",
    },
    {
      work: "Idle operator",
      value: idleMiB,
      unit: "MiB",
      atMost: 128,
      detail: "after probing 5 storages and 55 targets",
    },
  ];
}

async function measureBurst(): Promise<Row[]> {
  console.error(`  ${BURST} backups at once`);
  const each = BURST / NAMESPACES;
  // Created beforehand, namespace after namespace: first come, first served would starve the last one.
  for (const tenant of tenants) {
    await inBatches(each, (index) =>
      tenant.backup(`burst-${index}`, { targetRef: { name: `small-${index % TARGETS_EACH}` } }),
    );
  }
  const operator = await startOperator({ ...cluster, ...watched });
  const ended = () =>
    operator.logs.filter(({ kind, reason }) => kind === "Backup" && reason && !["Queued", "Running"].includes(reason));
  const seconds = await secondsOf(() => eventually(() => ended().length >= BURST, { timeoutMs: 900_000 }));
  await operator.stop();
  const firstHalf = ended().slice(0, BURST / 2);
  const shares = tenants.map(({ namespace }) => firstHalf.filter((event) => event.namespace === namespace).length);
  const completed = ended().filter(({ reason }) => reason === "Completed").length;
  return [
    {
      work: `Completed, of ${BURST} small Backups over 50 targets at once`,
      value: completed,
      unit: "",
      atLeast: BURST,
      detail: `in ${Math.round(seconds)} s`,
    },
    {
      work: "The least served of 5 namespaces at half-time, over an even share",
      value: Math.min(...shares) / (each / 2),
      unit: "×",
      atLeast: 0.5,
      detail: shares.join(", "),
    },
  ];
}

async function measureHistory(): Promise<Row[]> {
  console.error(`  ${FINISHED} finished Backups and ${SCHEDULES} schedules`);
  const { spec, status } = await first.get("Backup", "burst-0");
  const schedule = { schedule: "0 0 29 2 *", template: { targetRef: spec.targetRef, storageRef: spec.storageRef } };
  await inBatches(SCHEDULES, (index) =>
    tenants[index % NAMESPACES].apply("BackupSchedule", `s-${index}`, { spec: schedule }),
  );
  await inBatches(FINISHED, async (index) => {
    const [tenant, name] = [tenants[index % NAMESPACES], `old-${index}`];
    const path = `/apis/lifeboat.dev/v1alpha1/namespaces/${tenant.namespace}/backups`;
    const metadata = { name, labels: { "lifeboat.dev/schedule": `s-${index % SCHEDULES}` } };
    const made = await tenant.call("POST", path, {
      apiVersion: "lifeboat.dev/v1alpha1",
      kind: "Backup",
      metadata,
      spec,
    });
    await tenant.call("PUT", `${path}/${name}/status`, { ...made, status });
  });

  const api = await startApiProxy(cluster);
  const isWrite = ({ method, path }) => method !== "GET" && !path.includes("/leases");
  const settle = async (): Promise<void> => {
    for (let before = -1; before !== api.requests.filter(isWrite).length; await sleep(3000))
      before = api.requests.filter(isWrite).length;
  };
  // The first start gives the new schedules their status; the ones that are timed are restarts.
  let operator = await startOperator({ kubeconfig: api.kubeconfig, ...watched });
  await settle();
  const { ready } = await mediansOf(async () => {
    await operator.stop();
    const start = async (): Promise<void> => {
      operator = await startOperator({ kubeconfig: api.kubeconfig, ...watched });
    };
    return { ready: await secondsOf(start) };
  });
  await settle();
  const seen = api.requests.length;
  await sleep(REST_MS);
  const atRest = api.requests
    .slice(seen)
    .filter((request) => isWrite(request) || /lifeboat\.dev.*\?limit=/.test(request.path));

  const startMs: number[] = [];
  for (let index = 0; index < 40; index++) {
    await first.backup(`new-${index}`, { targetRef: spec.targetRef });
    const createdMs = Date.now();
    startMs.push(
      Date.parse((await first.until("Backup", `new-${index}`, { phase: "Completed" })).startTime) - createdMs,
    );
  }
  const peakMiB = memoryMiB(operator.pid, "VmHWM");
  await operator.stop();
  const history = "5,000 finished Backups and 200 schedules";
  return [
    {
      work: `With ${history}: from start to leading`,
      value: ready,
      unit: "s",
      atMost: 10,
      detail: "every cache is filled by then",
    },
    {
      work: "… from creating a Backup to its start, p95",
      value: percentile(startMs, 0.95),
      unit: "ms",
      atMost: 200,
      detail: `40 Backups; median ${percentile(startMs, 0.5)} ms, probing pod and bucket included`,
    },
    {
      work: "… writes and relists at rest",
      value: atRest.length,
      unit: "",
      atMost: 0,
      detail: `in ${REST_MS / 1000} s, the Lease aside`,
    },
    { work: "… peak memory", value: peakMiB, unit: "MiB", atMost: 256, detail: "those Backups included" },
  ];
}

async function inBatches(count: number, work: (index: number) => Promise<unknown>): Promise<void> {
  let next = 0;
  const worker = async (): Promise<void> => {
    while (next < count) await work(next++);
  };
  await Promise.all(Array.from({ length: 8 }, worker));
}
