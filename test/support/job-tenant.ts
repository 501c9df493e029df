import { writeFileSync } from "node:fs";
import { expect } from "vitest";
import { kubeconfigFor } from "../lab/control-plane.ts";
import { importLifeboatImage } from "../lab/image.ts";
import { tempDir } from "../lab/leftovers.ts";
import { sharedCluster } from "../lab/shared.ts";
import { eventually } from "./eventually.ts";
import { startOperator } from "./operator.ts";
import { newTenant } from "./tenant.ts";

const RBAC = "rbac.authorization.k8s.io";
const rule = (group, resources, verbs) => ({
  apiGroups: [group],
  resources: resources.split(" "),
  verbs: verbs.split(" "),
});

const OWN_RULES = [
  rule("lifeboat.dev", "*", "*"),
  rule("coordination.k8s.io", "leases", "get create update"),
  rule("", "secrets namespaces", "get"),
  rule("", "events", "create patch"),
  rule("", "pods/exec", "get create"),
];

/** As docs/jobs.md lists them. */
const JOB_RULES = [
  rule("batch", "jobs", "get list create delete"),
  rule("", "serviceaccounts", "create delete"),
  rule(RBAC, "roles rolebindings", "create delete"),
  rule("", "persistentvolumeclaims", "get"),
  rule("", "pods", "get list"),
  rule("", "events", "list"),
  rule("", "configmaps", "get create update patch delete"),
];

/** A tenant on the lab's node with a bucket, and an operator that may start Jobs there and has no other rights. */
export async function newJobTenant(args = []) {
  const cluster = sharedCluster();
  const [tenant, image] = await Promise.all([newTenant(cluster, "jobs"), importLifeboatImage()]);
  const { namespace, call } = tenant;
  const metadata = { name: "operator" };
  const rbac = `/apis/${RBAC}/v1/namespaces/${namespace}`;
  await tenant.apply("ServiceAccount", "operator", {});
  await call("POST", `${rbac}/roles`, { metadata, rules: [...OWN_RULES, ...JOB_RULES] });
  const [roleRef, subject] = [
    { kind: "Role", ...metadata },
    { kind: "ServiceAccount", namespace, ...metadata },
  ];
  await call("POST", `${rbac}/rolebindings`, { metadata, roleRef, subjects: [subject] });
  const { status } = await call("POST", `/api/v1/namespaces/${namespace}/serviceaccounts/operator/token`, { spec: {} });
  const kubeconfig = `${tempDir("kubeconfig").path}/config`;
  writeFileSync(kubeconfig, kubeconfigFor({ ...cluster, token: status.token }));

  const flags = ["--job-image", image, "--job-image-pull-policy", "Never", ...args];
  const [operator, bucket] = await Promise.all([
    startOperator({ kubeconfig, namespace, args: flags }),
    tenant.storage(),
  ]);
  return Object.assign(tenant, {
    operator,
    bucket,
    jobs: async () => (await call("GET", `/apis/batch/v1/namespaces/${namespace}/jobs`)).items,
    role: (name) => call("GET", `${rbac}/roles/${name}`),
    podOf: (jobName) =>
      eventually(async () => {
        const pods = (await tenant.list("Pod")).filter((pod) => pod.metadata.labels?.["job-name"] === jobName);
        expect(pods).toHaveLength(1);
        return pods[0];
      }),
    enforce(level) {
      const labels = { "pod-security.kubernetes.io/enforce": level };
      return call("PATCH", `/api/v1/namespaces/${namespace}`, { metadata: { labels } }, "application/merge-patch+json");
    },
  });
}
