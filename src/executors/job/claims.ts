import { Failure } from "../../base/failure.ts";
import { listNames } from "../../base/text.ts";
import { type KubeClient, pathOf } from "../../kube/client.ts";
import type { ClaimNeed } from "./needs.ts";
import { hasEnded, listPods, type PodView } from "./pod-view.ts";

const CLAIMS = { apiVersion: "v1", plural: "persistentvolumeclaims" };

interface Claim {
  metadata: { deletionTimestamp?: string };
  spec: { volumeMode?: string; accessModes?: string[] };
  status?: { phase?: string };
}

/** Where a Job has to run, and the tolerations of the pods that are there for the same claims. */
export interface Placement {
  node: string | undefined;
  tolerations: object[];
}

/** The message for Ready of a target or a storage on a claim. Nothing is mounted for it. */
export async function probeClaim(client: KubeClient, namespace: string, name: string): Promise<string> {
  const { status } = await mountableClaim(client, namespace, name);
  return status?.phase === "Bound"
    ? `The claim "${name}" is bound. Only a run's Job mounts it.`
    : `The claim "${name}" is not bound yet. A run's Job may be its first consumer.`;
}

/** The pods that have a claim mounted, or are about to. */
export function usersOfClaim(client: KubeClient, namespace: string, claim: string): Promise<PodView[]> {
  const mounts = ({ metadata, spec }: PodView): boolean =>
    (spec.volumes ?? []).some(({ name, persistentVolumeClaim, ephemeral }) =>
      ephemeral ? `${metadata.name}-${name}` === claim : persistentVolumeClaim?.claimName === claim,
    );
  return listPods(client, namespace, { keep: (pod) => mounts(pod) && !hasEnded(pod) });
}

/** A claim that only one node can attach takes the Job to the node that has it. */
export async function placeBeside(client: KubeClient, namespace: string, claims: ClaimNeed[]): Promise<Placement> {
  const neighbours: PodView[] = [];
  for (const need of claims) {
    const { accessModes = [] } = (await mountableClaim(client, namespace, need.name)).spec;
    const users = await usersOfClaim(client, namespace, need.name);
    if (users.length > 0) assertShareable(need, accessModes, users);
    const isShared = accessModes.includes("ReadWriteMany") || accessModes.every((mode) => mode === "ReadOnlyMany");
    if (!isShared) neighbours.push(...users.filter(({ spec }) => spec.nodeName).slice(0, 1));
  }
  const [node, ...others] = new Set(neighbours.map(({ spec }) => spec.nodeName));
  if (others.length > 0) {
    throw new Failure(
      "TargetBusy",
      `The run's claims are attached to different nodes, for pods ${namesOf(neighbours)}. ` +
        "A storage that several nodes share needs a ReadWriteMany claim.",
    );
  }
  return { node, tolerations: neighbours.flatMap(({ spec }) => spec.tolerations ?? []) };
}

/** The Job itself refuses to restore into a claim in use. This is for when it could not start, or would be too early. */
function assertShareable({ name, holds, isReadOnly }: ClaimNeed, accessModes: string[], users: PodView[]): void {
  const isForOnePod = accessModes.includes("ReadWriteOncePod");
  const isEnding = users.every(({ metadata }) => metadata.deletionTimestamp);
  if (holds === "backups" ? isForOnePod : isEnding && (isForOnePod || !isReadOnly)) {
    throw new Failure("TargetBusy", `Waiting for pod ${namesOf(users)} to let go of the claim "${name}".`);
  }
  if (isForOnePod) {
    throw new Failure(
      "ClaimInUse",
      `The claim "${name}" is ReadWriteOncePod, and in use by pod ${namesOf(users)}. Scale its workload to 0 first.`,
    );
  }
}

async function mountableClaim(client: KubeClient, namespace: string, name: string): Promise<Claim> {
  const claim = await client.get<Claim>(pathOf(CLAIMS, namespace, name));
  if (!claim || claim.metadata.deletionTimestamp || claim.status?.phase === "Lost") {
    const state = !claim
      ? "does not exist"
      : claim.status?.phase === "Lost"
        ? "has lost its volume"
        : "is being deleted";
    throw new Failure("ResourceMissing", `PersistentVolumeClaim "${name}" ${state}. Create it in the same namespace.`);
  }
  if (claim.spec.volumeMode === "Block") {
    throw new Failure("Unsupported", `The claim "${name}" is a raw block device. Name one that holds a filesystem.`);
  }
  return claim;
}

function namesOf(pods: PodView[]): string {
  return listNames(
    pods.map(({ metadata }) => metadata.name),
    3,
  );
}
