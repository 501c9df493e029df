import { crdOf } from "../../api/crd.ts";
import { kinds } from "../../api/kinds.ts";
import { GROUP } from "../../api/resource.ts";
import { hasStatus, pathOf } from "../../kube/client.ts";
import { CRDS } from "../../kube/install-crds.ts";
import { PODS } from "../../kube/pods.ts";
import { isMapping } from "../input/validate.ts";
import { ageOf } from "../view/text.ts";
import type { Cluster } from "./cluster.ts";

export interface Finding {
  subject: string;
  result: "ok" | "warning" | "failed";
  message: string;
  fix?: string;
}

interface Lease {
  metadata: { namespace: string };
  spec: { holderIdentity?: string; renewTime?: string; leaseDurationSeconds?: number };
}

/** A verb, a resource as `name[.group][/subresource]`, and the namespace. */
type Right = [verb: string, resource: string, namespace: string];

const LEASES = { apiVersion: "coordination.k8s.io/v1", plural: "leases" };
const LEASE_NAME = "lifeboat";
/** This machine's clock need not agree with the operator's. */
const CLOCK_SLACK_MS = 30_000;

export async function checkCrds({ client, signal }: Cluster): Promise<Finding[]> {
  const [missing, outdated]: [string[], string[]] = [[], []];
  for (const kind of kinds) {
    const wanted = crdOf(kind);
    const served = await client.get(pathOf(CRDS, undefined, wanted.metadata.name), signal);
    const fields = new Set(fieldsIn(served));
    if (!served) missing.push(kind.kind);
    else if (fieldsIn(wanted).some((field) => !fields.has(field))) outdated.push(kind.kind);
  }
  const problems = [
    missing.length > 0 ? `Missing: ${missing.join(", ")}.` : "",
    outdated.length > 0 ? `From another release, without fields of this one: ${outdated.join(", ")}.` : "",
  ].filter(Boolean);
  if (problems.length === 0) return [{ subject: "CRDs", result: "ok", message: `All ${kinds.length} are up to date.` }];
  return [
    {
      subject: "CRDs",
      result: "failed",
      message: problems.join(" "),
      fix: 'Run "lifeboat install", or upgrade the chart.',
    },
  ];
}

/** The path of every field in a CRD's schema. */
function fieldsIn(value: unknown, path = ""): string[] {
  if (Array.isArray(value)) return value.flatMap((item) => fieldsIn(item, path));
  if (!isMapping(value)) return [];
  return Object.entries(value).flatMap(([key, inner]) =>
    path.endsWith(".properties")
      ? [`${path}.${key}`, ...fieldsIn(inner, `${path}.${key}`)]
      : fieldsIn(inner, `${path}.${key}`),
  );
}

export async function checkOperator(cluster: Cluster, home: string | undefined): Promise<Finding[]> {
  const subject = "operator";
  const leases = await findLeases(cluster, home);
  if (!leases) {
    return [
      { subject, result: "warning", message: "You may not look for its Lease.", fix: "Add --operator-namespace." },
    ];
  }
  const live = leases.filter(
    ({ spec }) =>
      Date.now() - Date.parse(spec.renewTime ?? "") < (spec.leaseDurationSeconds ?? 0) * 1000 + CLOCK_SLACK_MS,
  );
  // With one operator per team, the one in this namespace is the likeliest to serve it.
  const isNear = ({ metadata }: Lease): boolean => metadata.namespace === cluster.namespace;
  const lease = leases.find(isNear) ?? live[0] ?? leases[0];
  if (!lease) {
    const fix = 'Install the Helm chart, or start "lifeboat operator".';
    return [{ subject, result: "failed", message: `None has run ${home ? `in "${home}"` : "in this cluster"}.`, fix }];
  }
  const { namespace } = lease.metadata;
  const { holderIdentity = "", renewTime } = lease.spec;
  if (!live.includes(lease)) {
    const message = renewTime ? `It was last alive ${ageOf(renewTime)} ago.` : "It has shut down.";
    return [{ subject, result: "failed", message, fix: `See why, with "kubectl describe pods -n ${namespace}".` }];
  }
  const running: Finding = { subject, result: "ok", message: `${holderIdentity} leads, in namespace "${namespace}".` };
  return [running, ...(await checkOperatorRights(cluster, namespace, holderIdentity))];
}

/** Undefined when this user may not look. */
async function findLeases({ client, signal }: Cluster, home: string | undefined): Promise<Lease[] | undefined> {
  const path = `${pathOf(LEASES, home)}?fieldSelector=metadata.name%3D${LEASE_NAME}`;
  try {
    return (await client.request<{ items: Lease[] }>("GET", path, { signal })).items;
  } catch (error) {
    if (home || !hasStatus(error, 403)) throw error;
    return undefined;
  }
}

/** Nothing to say when the operator runs outside the cluster, or this user may not ask about others. */
async function checkOperatorRights(cluster: Cluster, home: string, podName: string): Promise<Finding[]> {
  const { client, namespace, signal } = cluster;
  const subject = "operator's rights";
  try {
    const pod = await client.get<{ spec: { serviceAccountName?: string } }>(pathOf(PODS, home, podName), signal);
    if (!pod) return [];
    const account = pod.spec.serviceAccountName ?? "default";
    const who = {
      user: `system:serviceaccount:${home}:${account}`,
      groups: ["system:serviceaccounts", `system:serviceaccounts:${home}`, "system:authenticated"],
    };
    const rights: Right[] = [
      ...kinds.map(({ plural }): Right => ["watch", `${plural}.${GROUP}`, namespace]),
      ["patch", `backups.${GROUP}`, namespace],
      ["get", "secrets", namespace],
      ["create", "configmaps", namespace],
      ["create", "pods/exec", namespace],
    ];
    const lacking = await denied(cluster, rights, who);
    if (lacking.length === 0) return [{ subject, result: "ok", message: `It can work in namespace "${namespace}".` }];
    const message = `Service account "${account}" may not ${lacking.join(", ")} in namespace "${namespace}".`;
    return [
      { subject, result: "failed", message, fix: "Add the namespace to those that the chart serves, and upgrade it." },
    ];
  } catch (error) {
    if (!hasStatus(error, 403)) throw error;
    return [{ subject, result: "warning", message: "You may not look at them." }];
  }
}

export async function checkOwnRights(cluster: Cluster): Promise<Finding[]> {
  const { namespace } = cluster;
  const subject = "your rights";
  const rights = ["backups", "restores"].flatMap((plural) =>
    ["get", "list", "create", "patch", "delete"].map((verb): Right => [verb, `${plural}.${GROUP}`, namespace]),
  );
  const lacking = await denied(cluster, rights);
  if (lacking.length === 0)
    return [{ subject, result: "ok", message: `You can back up and restore in "${namespace}".` }];
  const message = `You may not ${lacking.join(", ")} in namespace "${namespace}".`;
  return [
    { subject, result: "failed", message, fix: "Ask for the edit role there, which the chart extends to Lifeboat." },
  ];
}

async function denied({ client, signal }: Cluster, rights: Right[], who?: object): Promise<string[]> {
  const reviews = { apiVersion: "authorization.k8s.io/v1", plural: `${who ? "" : "self"}subjectaccessreviews` };
  const answers = rights.map(async ([verb, written, namespace]) => {
    const [, resource, group = "", subresource] = /^([^./]+)(?:\.([^/]+))?(?:\/(.+))?$/.exec(written) ?? [];
    const body = { spec: { ...who, resourceAttributes: { verb, resource, group, subresource, namespace } } };
    const { status } = await client.request<{ status: { allowed: boolean } }>("POST", pathOf(reviews), {
      body,
      signal,
    });
    return status.allowed ? [] : [`${verb} ${written.replace(`.${GROUP}`, "")}`];
  });
  return (await Promise.all(answers)).flat();
}
