import { setTimeout as sleep } from "node:timers/promises";
import { startApiProxy } from "../../test/support/api-proxy.ts";
import { eventually } from "../../test/support/eventually.ts";
import { startOperator } from "../../test/support/operator.ts";
import { inBatches, mediansOf, memoryMiB, percentile, secondsOf } from "./measure.ts";
import type { Row } from "./row.ts";
import { cluster, first, NAMESPACES, REST_MS, TARGETS_EACH, tenants, watched } from "./tenants.ts";

const [BURST, FINISHED, SCHEDULES] = [200, 5000, 200];

export async function measure(): Promise<Row[]> {
  return [...(await measureBurst()), ...(await measureHistory())];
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
