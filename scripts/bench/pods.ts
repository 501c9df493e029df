import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { startOperator } from "../../test/support/operator.ts";
import { GiB } from "./data.ts";
import { chartLimitMiB, mediansOf, memoryMiB, percentile, secondsOf, timed } from "./measure.ts";
import type { Row } from "./row.ts";
import { cluster, first, json, REST_MS, TARGETS_EACH, tenants, watched } from "./tenants.ts";

async function backUp(tenant, name: string, target = "db") {
  await tenant.backup(name, { targetRef: { name: target } });
  return tenant.until("Backup", name, { phase: "Completed" }, { timeoutMs: 600_000 });
}

export async function measure(): Promise<Row[]> {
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
      atMost: chartLimitMiB(),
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
