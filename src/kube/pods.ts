import { Failure } from "../base/failure.ts";
import type { Pod, PodQuery, Pods } from "../base/pods.ts";
import { type KubeClient, pathOf } from "./client.ts";

export const PODS = { apiVersion: "v1", plural: "pods" };

interface PodObject {
  metadata: {
    name: string;
    uid: string;
    deletionTimestamp?: string;
    annotations?: Record<string, string>;
    labels?: Record<string, string>;
    ownerReferences?: { kind: string; name: string }[];
  };
  spec: { containers: { name: string }[]; initContainers?: { name: string }[] };
  status?: { phase?: string; podIP?: string; conditions?: { type: string; status: string }[] };
}

export function podsOf(client: KubeClient, namespace: string): Pods {
  return {
    find: (query, signal) => findPods(client, namespace, query, signal),
    exec: async (pod, argv, signal) => (await import("./exec.ts")).execInPod(client, { namespace, pod, argv }, signal),
  };
}

async function findPods(
  client: KubeClient,
  namespace: string,
  query: PodQuery,
  signal: AbortSignal,
): Promise<[Pod, ...Pod[]]> {
  const found: PodObject[] = [];
  const labelSelector = query.name === undefined ? selectorOf(query) : undefined;
  if (labelSelector === undefined) {
    const pod = await client.get<PodObject>(pathOf(PODS, namespace, query.name), signal);
    if (pod) found.push(pod);
  } else {
    await client.list<PodObject>(pathOf(PODS, namespace), (pod) => found.push(pod), { labelSelector, signal });
  }

  const byName = new Intl.Collator("en", { numeric: true });
  const [first, ...others] = found
    .filter(({ metadata, status }) => status?.phase === "Running" && !metadata.deletionTimestamp)
    .sort((a, b) => Number(isReady(b)) - Number(isReady(a)) || byName.compare(a.metadata.name, b.metadata.name))
    .map((pod) => describe(pod, query.container));
  if (first) return [first, ...others];
  const wanted = labelSelector === undefined ? `is called "${query.name}"` : `has the labels ${labelSelector}`;
  throw new Failure("PodMissing", `No running pod ${wanted}. Check "kubectl get pods -n ${namespace}".`);
}

/** Labels are checked, since a comma or a bracket in one would change what the selector means. */
function selectorOf({ selector }: PodQuery): string {
  const labels = Object.entries(selector?.matchLabels ?? {});
  if (labels.length === 0 || labels.some(([key, value]) => !/^[-\w./]+$/.test(key) || !/^[-\w.]*$/.test(value))) {
    throw new Failure("InvalidSpec", "pod.selector.matchLabels needs at least one label, such as app: postgres.");
  }
  return labels.map(([key, value]) => `${key}=${value}`).join(",");
}

function isReady({ status }: PodObject): boolean {
  return status?.conditions?.some(({ type, status }) => type === "Ready" && status === "True") ?? false;
}

function describe({ metadata, spec, status }: PodObject, wanted: string | undefined): Pod {
  const names = [...spec.containers, ...(spec.initContainers ?? [])].map(({ name }) => name);
  const container = wanted ?? metadata.annotations?.["kubectl.kubernetes.io/default-container"] ?? names[0] ?? "";
  if (!names.includes(container)) {
    throw new Failure(
      "InvalidSpec",
      `Pod "${metadata.name}" has no container "${container}". Name one of ${names.join(", ")}.`,
    );
  }
  const replicaSet = metadata.ownerReferences?.find(({ kind }) => kind === "ReplicaSet")?.name;
  const workload = replicaSet?.replace(`-${metadata.labels?.["pod-template-hash"]}`, "");
  return { name: metadata.name, uid: metadata.uid, ip: status?.podIP ?? "", container, ...(workload && { workload }) };
}
