import type { JobSpec } from "../../api/job.ts";
import { Failure } from "../../base/failure.ts";
import { accountOf } from "./access.ts";
import type { Placement } from "./claims.ts";
import { CONTAINER, labelsOf, metadataFor } from "./names.ts";
import type { ClaimNeed } from "./needs.ts";
import { mountPathOf, ORDER_VARIABLE, type Order, type RunObject } from "./order.ts";
import type { Jobs } from "./settings.ts";

const IMAGE_GROUP = 65_532;
const DEFAULT_RESOURCES = { requests: { cpu: "100m", memory: "256Mi" }, limits: { memory: "512Mi" } };
/** A failed Job stays for its log. A deletion's stays as its answer, until the question is worth asking again. */
const KEEP_SECONDS = { run: 3600, delete: 600 };

// All are within the `baseline` Pod Security level, which DAC_READ_SEARCH is not.
const TO_READ_ANY_FILE = ["DAC_OVERRIDE"];
const TO_KEEP_OWNERS = ["CHOWN", "DAC_OVERRIDE", "FOWNER", "FSETID"];

export interface JobPlan {
  name: string;
  task: Order["task"];
  claims: ClaimNeed[];
  placement: Placement;
}

export function jobManifest(run: RunObject, { name, task, claims, placement }: JobPlan, jobs: Jobs): object {
  if (!jobs.image) {
    throw new Failure(
      "Unsupported",
      "This run needs a Job, but the operator has no image for one. Give it --job-image.",
    );
  }
  const { job = {} } = run.spec;
  const security = securityFor(job, claims);
  const container = {
    name: CONTAINER,
    image: jobs.image,
    imagePullPolicy: jobs.pullPolicy,
    args: ["job"],
    env: [{ name: ORDER_VARIABLE, value: JSON.stringify(orderFor(run, { name, task, claims }, jobs)) }],
    resources: job.resources ?? DEFAULT_RESOURCES,
    securityContext: security.container,
    terminationMessagePolicy: "FallbackToLogsOnError",
    volumeMounts: claims.map(({ name: claim, isReadOnly }, index) => ({
      name: `claim-${index}`,
      mountPath: mountPathOf(claim),
      readOnly: isReadOnly,
    })),
  };
  return {
    metadata: metadataFor(run, name),
    spec: {
      // Only the operator starts another pod, and only once it knows that this one has ended.
      backoffLimit: 0,
      // An evicted pod is deleted, so this has the Job remember why it went.
      podFailurePolicy: { rules: [{ action: "FailJob", onPodConditions: [{ type: "DisruptionTarget" }] }] },
      ttlSecondsAfterFinished: KEEP_SECONDS[task.is],
      template: {
        metadata: { labels: labelsOf(run), annotations: { "cluster-autoscaler.kubernetes.io/safe-to-evict": "false" } },
        spec: {
          restartPolicy: "Never",
          serviceAccountName: accountOf(run),
          automountServiceAccountToken: true,
          enableServiceLinks: false,
          imagePullSecrets: jobs.pullSecrets.map((secret) => ({ name: secret })),
          nodeSelector: job.nodeSelector,
          tolerations: [...(job.tolerations ?? []), ...placement.tolerations],
          affinity: placement.node === undefined ? job.affinity : pinned(job.affinity, placement.node),
          securityContext: security.pod,
          containers: [container],
          volumes: claims.map(({ name: claimName }, index) => ({
            name: `claim-${index}`,
            persistentVolumeClaim: { claimName },
          })),
        },
      },
    },
  };
}

function orderFor(run: RunObject, { name: jobName, task, claims }: Omit<JobPlan, "placement">, jobs: Jobs): Order {
  const { namespace, name, uid } = run.metadata;
  const { installation, policy, logLevel } = jobs;
  return {
    task,
    jobName,
    run: { kind: run.kind, namespace, name, uid },
    installation,
    policy: {
      ...policy,
      filesystemRoots: [],
      grantFilesystem: [],
      grantIdentity: run.spec.job?.serviceAccountName ? [namespace] : [],
      grantCrossNamespace: policy.grantCrossNamespace.filter((granted) => granted === namespace || granted === "*"),
    },
    claimMounts: Object.fromEntries(claims.map((claim) => [claim.name, mountPathOf(claim.name)])),
    logLevel,
  };
}

function securityFor(job: JobSpec, claims: ClaimNeed[]): { pod: object; container: object } {
  const data = claims.find(({ holds }) => holds === "data");
  const runAsUser = job.runAsUser ?? (data ? 0 : undefined);
  // One group for root and the image's user, so that both can use the same storage claim.
  const runAsGroup = job.runAsGroup ?? job.runAsUser ?? (data ? IMAGE_GROUP : undefined);
  const powers = data && runAsUser === 0 ? (data.isReadOnly ? TO_READ_ANY_FILE : TO_KEEP_OWNERS) : [];
  // The kubelet gives fsGroup every file of every claim, which must never happen to a target.
  const ownsClaims = !data && claims.some(({ isReadOnly }) => !isReadOnly);
  return {
    pod: {
      runAsNonRoot: runAsUser !== 0,
      runAsUser,
      runAsGroup,
      seccompProfile: { type: "RuntimeDefault" },
      ...(ownsClaims && { fsGroup: runAsGroup ?? IMAGE_GROUP, fsGroupChangePolicy: "OnRootMismatch" }),
    },
    container: {
      allowPrivilegeEscalation: false,
      readOnlyRootFilesystem: true,
      capabilities: { drop: ["ALL"], add: powers },
    },
  };
}

interface Affinity {
  nodeAffinity?: {
    requiredDuringSchedulingIgnoredDuringExecution?: { nodeSelectorTerms?: { matchFields?: object[] }[] };
  };
}

/** Terms are alternatives, so each of the user's gets the node added. `nodeName` would bypass the scheduler. */
function pinned(affinity: Affinity = {}, node: string): Affinity {
  const terms = affinity.nodeAffinity?.requiredDuringSchedulingIgnoredDuringExecution?.nodeSelectorTerms ?? [{}];
  if (!Array.isArray(terms))
    throw new Failure("InvalidSpec", "In spec.job.affinity, nodeSelectorTerms must be a list.");
  const onNode = { key: "metadata.name", operator: "In", values: [node] };
  const nodeSelectorTerms = terms.map((term) => ({ ...term, matchFields: [term?.matchFields ?? [], onNode].flat() }));
  return {
    ...affinity,
    nodeAffinity: { ...affinity.nodeAffinity, requiredDuringSchedulingIgnoredDuringExecution: { nodeSelectorTerms } },
  };
}
