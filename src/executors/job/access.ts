import { GROUP } from "../../api/resource.ts";
import { hasStatus, type KubeClient, pathOf, type ResourceType } from "../../kube/client.ts";
import { baseNameOf, metadataFor } from "./names.ts";
import type { Needs } from "./needs.ts";
import { isRestore, type RunObject } from "./order.ts";

const RBAC = "rbac.authorization.k8s.io";
const ACCOUNTS = { apiVersion: "v1", plural: "serviceaccounts" };
const ROLES = { apiVersion: `${RBAC}/v1`, plural: "roles" };
const BINDINGS = { apiVersion: `${RBAC}/v1`, plural: "rolebindings" };

export interface Rule {
  apiGroups: string[];
  resources: string[];
  verbs: string[];
  resourceNames?: string[];
}

export function accountOf(run: RunObject): string {
  return run.spec.job?.serviceAccountName ?? baseNameOf(run);
}

/** `record` is the name of the run's ConfigMap; a Job that only deletes has none, and no mailbox. */
export function rulesFor(run: RunObject, needs: Needs, record: string | undefined): Rule[] {
  // To RBAC an empty list of names means all of them, so such a rule is left out.
  const named = (group: string, resource: string, verbs: string[], names: string[]): Rule[] =>
    names.length > 0 ? [{ apiGroups: [group], resources: [resource], verbs, resourceNames: [...new Set(names)] }] : [];
  const all = (resource: string, verbs: string[]): Rule[] => [{ apiGroups: [""], resources: [resource], verbs }];

  const podNames = needs.pods.flatMap(({ name }) => name ?? []);
  const hasSelector = podNames.length < needs.pods.length;
  const onPods = (resource: string, verbs: string[]): Rule[] =>
    hasSelector ? all(resource, verbs) : named("", resource, verbs, podNames);
  const watchesClaim = needs.claims.some(({ holds, isReadOnly }) => holds === "data" && !isReadOnly);
  return [
    ...named(GROUP, isRestore(run) ? "restores" : "backups", ["get"], [run.metadata.name]),
    ...named(GROUP, "backups", ["get"], needs.backups),
    ...named(GROUP, "backuptargets", ["get"], [run.spec.targetRef.name]),
    ...named(GROUP, "backupstorages", ["get"], needs.storages),
    ...named("", "secrets", ["get"], needs.secrets),
    ...named("", "configmaps", ["get", "update"], record ? [record] : []),
    ...named("", "configmaps", ["patch"], record ? [baseNameOf(run)] : []),
    ...onPods("pods", ["get"]),
    ...onPods("pods/exec", ["get", "create"]),
    ...(hasSelector || watchesClaim ? all("pods", ["list"]) : []),
    ...(needs.comparesTargets
      ? [{ apiGroups: [GROUP], resources: ["backuptargets"], verbs: ["list"] }, ...all("pods", ["get", "list"])]
      : []),
  ];
}

/** A Role that is there stays as it is, so a Job that recovers has the rights of the one that died. */
export async function grantAccess(client: KubeClient, run: RunObject, rules: Rule[]): Promise<void> {
  const name = baseNameOf(run);
  const { namespace } = run.metadata;
  const metadata = metadataFor(run, name);
  if (!run.spec.job?.serviceAccountName) await createOnce(client, ACCOUNTS, namespace, { metadata });
  await createOnce(client, ROLES, namespace, { metadata, rules });
  await createOnce(client, BINDINGS, namespace, {
    metadata,
    roleRef: { apiGroup: RBAC, kind: "Role", name },
    subjects: [{ kind: "ServiceAccount", name: accountOf(run), namespace }],
  });
}

export async function revokeAccess(client: KubeClient, run: RunObject): Promise<void> {
  for (const type of [BINDINGS, ROLES, ACCOUNTS]) {
    await client.delete(pathOf(type, run.metadata.namespace, baseNameOf(run)));
  }
}

export async function createOnce(
  client: KubeClient,
  type: ResourceType,
  namespace: string,
  body: object,
): Promise<void> {
  await client.request("POST", pathOf(type, namespace), { body }).catch((error) => {
    if (!hasStatus(error, 409)) throw error;
  });
}
