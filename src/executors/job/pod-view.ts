import { type KubeClient, pathOf } from "../../kube/client.ts";
import { PODS } from "../../kube/pods.ts";
import { CONTAINER, JOB_NAME_LABEL } from "./names.ts";

export interface Note {
  reason?: string;
  message?: string;
}

export interface ConditionView extends Note {
  type: string;
  status: string;
}

/** As much of a pod as Jobs and claims need. */
export interface PodView {
  metadata: { name: string; uid: string; deletionTimestamp?: string; labels?: Record<string, string> };
  spec: {
    nodeName?: string;
    tolerations?: object[];
    volumes?: { name: string; persistentVolumeClaim?: { claimName: string }; ephemeral?: object }[];
  };
  status?: Note & {
    phase?: string;
    conditions?: ConditionView[];
    containerStatuses?: {
      name: string;
      state?: { waiting?: Note; running?: object; terminated?: Note & { exitCode: number } };
    }[];
  };
}

type ContainerState = NonNullable<NonNullable<PodView["status"]>["containerStatuses"]>[number]["state"];

export function containerOf({ metadata, status }: PodView): ContainerState {
  if (!metadata.labels?.[JOB_NAME_LABEL]) return undefined;
  return status?.containerStatuses?.find(({ name }) => name === CONTAINER)?.state;
}

/** An injected sidecar may keep a Job's pod running after our container has ended. */
export function hasEnded(pod: PodView): boolean {
  return pod.status?.phase === "Succeeded" || pod.status?.phase === "Failed" || Boolean(containerOf(pod)?.terminated);
}

export async function listPods(
  client: KubeClient,
  namespace: string,
  { labelSelector, keep = () => true }: { labelSelector?: string; keep?: (pod: PodView) => boolean },
): Promise<PodView[]> {
  const pods: PodView[] = [];
  await client.list<PodView>(pathOf(PODS, namespace), (pod) => keep(pod) && pods.push(pod), { labelSelector });
  return pods;
}
