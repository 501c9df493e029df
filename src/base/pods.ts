import type { Process } from "./process.ts";

/** How a resource names a pod: exactly one of `name` and `selector`. */
export interface PodQuery {
  name?: string | undefined;
  selector?: { matchLabels: Record<string, string> } | undefined;
  container?: string | undefined;
}

/** One container of one pod, as plain data that fits in a run's record. The uid tells a replaced pod from the first. */
export interface Pod {
  name: string;
  uid: string;
  ip: string;
  container: string;
  /** The Deployment whose pod it is. Its successor has another name. */
  workload?: string | undefined;
}

/** The pods of one namespace. */
export interface Pods {
  /** The running pods that match, ready ones first and then by name. Fails with PodMissing when there is none. */
  find(query: PodQuery, signal: AbortSignal): Promise<[Pod, ...Pod[]]>;
  /** Fails with PodMissing if the pod is gone or replaced. `signal` covers only the start. Prefer a `Shell`. */
  exec(pod: Pod, argv: readonly string[], signal: AbortSignal): Promise<Process>;
}
