import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { guardedPaths } from "../../scripts/generators/chart-guards.ts";
import { send } from "../lab/http.ts";
import { sharedCluster } from "../lab/shared.ts";
import { EVERY_OPTION, renderChart } from "../support/chart.ts";
import { eventually } from "../support/eventually.ts";
import { newTenant } from "../support/tenant.ts";

const RBAC = "rbac.authorization.k8s.io";
const rule = (resource, verb, resourceNames) => ({
  apiGroups: [""],
  resources: [resource],
  verbs: [verb],
  resourceNames,
});
const [SECRETS, EXEC, PODS] = [rule("secrets", "get"), rule("pods/exec", "create"), rule("pods", "create")];
const OWN_SECRETS = Array.from({ length: 13 }, (_, n) => `own-${n}`);
/** Each may also edit Lifeboat's kinds, through the chart's role. */
const USERS = {
  everything: [SECRETS, EXEC, PODS],
  "no-secrets": [EXEC, PODS, rule("secrets", "get", OWN_SECRETS)],
  "no-commands": [SECRETS, PODS],
  "no-pods": [SECRETS, EXEC],
  nothing: [],
};

const [url, pod, targetRef] = ["http://db.example", { name: "db-0" }, { name: "db" }];
const template = { targetRef, storageRef: { name: "main" } };
const hooks = () => [
  { name: "first", before: { command: ["sync"] } },
  { name: "second", after: { command: ["sync"] } },
];
const drill = { schedule: "@weekly", targetRef: { name: "scratch" }, check: { command: ["true"] } };
/** A valid object around each top-level field. */
const AROUND = {
  s3: ["BackupStorage", { s3: { bucket: "b" } }],
  encryption: ["BackupStorage", { s3: { bucket: "b" }, encryption: { recipients: ["age1"] } }],
  filesystem: ["BackupStorage", {}],
  arangodb: ["BackupTarget", { arangodb: { url } }],
  graphdb: ["BackupTarget", { graphdb: { url } }],
  infinispan: ["BackupTarget", { infinispan: { url } }],
  tigergraph: ["BackupTarget", { tigergraph: { pod } }],
  command: ["BackupTarget", { command: { pod, backup: ["dump"] } }],
  volume: ["BackupTarget", {}],
  hooks: ["BackupTarget", { infinispan: { url } }],
  job: ["Backup", template],
  template: ["BackupSchedule", { schedule: "@daily", template }],
  drill: ["BackupSchedule", { schedule: "@daily", template, drill }],
};
const GUARDS = {
  secrets: { value: { name: "private" }, refusal: "naming Secret private needs the right to get it" },
  commands: { value: ["true"], refusal: "needs the right to create pods/exec" },
  pods: { value: "data", refusal: "needs the right to create pods in" },
};

let cluster, tenant, namespace, policies, operator;

beforeAll(async () => {
  cluster = sharedCluster();
  tenant = await newTenant(cluster);
  namespace = tenant.namespace;
  const release = `lifeboat-${namespace}`;
  const home = await cluster.createNamespace("home");
  operator = `system:serviceaccount:${home}:${release}`;
  const labels = { "pod-security.kubernetes.io/enforce": "restricted" };
  const values = { ...EVERY_OPTION, namespaces: [namespace], crds: { install: false } };
  const objects = await renderChart(values, { release, namespace: home });
  policies = objects.filter(({ kind }) => kind.startsWith("ValidatingAdmissionPolicy"));
  const bind = (name, kind, role) => ({
    apiVersion: `${RBAC}/v1`,
    kind: "RoleBinding",
    metadata: { namespace, name: `${name}-${role}` },
    roleRef: { apiGroup: RBAC, kind, name: role },
    subjects: [{ kind: "User", name }],
  });
  const people = Object.entries(USERS).flatMap(([name, rules]) => [
    { apiVersion: `${RBAC}/v1`, kind: "Role", metadata: { namespace, name }, rules },
    bind(name, "Role", name),
    bind(name, "ClusterRole", `${release}-edit`),
  ]);
  // The API server checks every optional part too, and the pod against the restricted level.
  const { metadata, spec } = objects.find(({ kind }) => kind === "Deployment").spec.template;
  await cluster.apply(
    { apiVersion: "v1", kind: "Namespace", metadata: { name: home, labels } },
    ...objects.filter(({ apiVersion }) => !apiVersion.startsWith("monitoring.coreos.com")),
    ...people,
    { apiVersion: "v1", kind: "Pod", metadata: { ...metadata, namespace: home, name: "operator" }, spec },
  );
  for (const [guard, { value, refusal }] of Object.entries(GUARDS)) {
    const object = objectWith(guardedPaths(guard)[0], value);
    await eventually(async () => expect(await create("nothing", ...object)).toContain(refusal));
  }
});
afterAll(() => {
  const input = JSON.stringify({ apiVersion: "v1", kind: "List", items: policies });
  return cluster.kubectl(["delete", "-f", "-"], { input });
});

/** "allowed", or the refusal. Nothing is stored. */
async function attempt(user, method, path, body) {
  const type = method === "PATCH" ? "application/merge-patch+json" : "application/json";
  const headers = { authorization: `Bearer ${cluster.token}`, "impersonate-user": user, "content-type": type };
  const options = { ca: cluster.ca, headers, body: JSON.stringify(body) };
  const reply = await send(method, cluster.url, method === "GET" ? path : `${path}?dryRun=All`, options);
  return reply.status < 300 ? "allowed" : `${reply.status} ${JSON.parse(reply.text).message}`;
}
const pathOf = (kind) => `/apis/lifeboat.dev/v1alpha1/namespaces/${namespace}/${kind.toLowerCase()}s`;
const create = (user, kind, spec) =>
  attempt(user, "POST", pathOf(kind), { apiVersion: "lifeboat.dev/v1alpha1", kind, metadata: { name: "new" }, spec });
const patch = (user, kind, name, body) => attempt(user, "PATCH", `${pathOf(kind)}/${name}`, body);

/** The kind and spec of an object with the value at the path: in a list, in its last item. */
function objectWith(path, value) {
  const steps = path.slice(1).split(".");
  const [kind, spec] = structuredClone(AROUND[steps[0]]);
  let holder = spec;
  for (const step of steps.slice(0, -1)) {
    const name = step.replace("[]", "");
    if (step === name) holder[name] ??= {};
    else holder[name] = name === "env" ? [{ name: "PLAIN", value: "1" }, { name: "HIDDEN" }] : hooks();
    holder = step === name ? holder[name] : holder[name].at(-1);
  }
  holder[steps.at(-1)] = path.endsWith("KeyRef") ? { ...value, key: "key" } : value;
  return [kind, spec];
}

describe.each(Object.entries(GUARDS))("the policy for %s", (guard, { value, refusal }) => {
  test.each(guardedPaths(guard))("spec%s needs the right", async (path) => {
    const object = objectWith(path, value);
    expect(await create("everything", ...object)).toBe("allowed");
    expect(await create(`no-${guard}`, ...object)).toMatch(new RegExp(`^403 .*${refusal}`));
  });
});

test("the right to single Secrets is enough for a dozen of them, and hides no other among them", async () => {
  const naming = (user, names) => {
    const env = names.map((name, n) => ({ name: `V${n}`, valueFrom: { secretKeyRef: { name, key: "key" } } }));
    return create(user, "BackupTarget", { command: { pod, backup: ["dump"], env } });
  };
  const dozen = OWN_SECRETS.slice(0, 12);
  expect(await naming("no-secrets", [...dozen, ...dozen])).toBe("allowed");
  expect(await naming("no-secrets", [...dozen.slice(1), "private"])).toContain("naming Secret private");
  expect(await naming("no-secrets", [...dozen, "private"])).toContain("more than 12 Secrets");
  expect(await naming("everything", OWN_SECRETS)).toBe("allowed");
});

test("a target with hundreds of references stays within the policies' budget", async () => {
  const variable = (n) => ({ name: `V${n}`, valueFrom: { secretKeyRef: { name: OWN_SECRETS[n % 12], key: "key" } } });
  const env = Array.from({ length: 12 }, (_, n) => variable(n));
  const many = Array.from({ length: 16 }, (_, n) => ({ name: `hook-${n}`, env, before: { command: ["sync"] } }));
  const spec = { command: { pod, backup: ["dump"], env }, hooks: { backup: many, restore: many } };
  expect(await create("no-secrets", "BackupTarget", spec)).toBe("allowed");
});

test("a database gets a storage's keys only from someone who may read every Secret", async () => {
  const graphdb = { transfer: "Direct" };
  for (const object of [
    ["BackupTarget", { arangodb: { url } }],
    ["Backup", { ...template, graphdb }],
    ["Restore", { targetRef, from: { backupRef: { name: "b" } }, graphdb }],
    ["BackupSchedule", { schedule: "@daily", template: { ...template, graphdb } }],
    ["BackupSchedule", { schedule: "@daily", template, drill: { ...drill, graphdb } }],
  ]) {
    expect(await create("everything", ...object)).toBe("allowed");
    expect(await create("no-secrets", ...object)).toContain("hands a storage's keys to the database");
  }
  expect(await create("nothing", "Backup", { ...template, arangodb: {}, graphdb: {} })).toBe("allowed");
});

test("someone else's target can be used and labelled, but not pointed elsewhere", async () => {
  await tenant.apply("BackupTarget", "db", {
    spec: { infinispan: { url, credentialsSecretRef: { name: "private" } } },
  });
  expect(await create("nothing", "Backup", { ...template, executor: "Job" })).toBe("allowed");
  expect(await create("nothing", "Restore", { targetRef, from: { backupRef: { name: "b" } } })).toBe("allowed");
  expect(await patch("nothing", "BackupTarget", "db", { metadata: { labels: { a: "b" } } })).toBe("allowed");
  const elsewhere = { spec: { infinispan: { url: "http://elsewhere.example" } } };
  expect(await patch("nothing", "BackupTarget", "db", elsewhere)).toContain("naming Secret private");
});

test("a run's account is chosen only with the right, or by the operator for a schedule", async () => {
  const job = { serviceAccountName: "cloud" };
  const restore = { targetRef, from: { backupRef: { name: "b" } }, job };
  expect(await create("nothing", "Restore", restore)).toContain("spec.job.serviceAccountName is given to a pod");
  expect(await create(operator, "Backup", { ...template, job })).toBe("allowed");
  await tenant.backup("chosen", {});
  await tenant.backup("with-account", { job });
  expect(await patch("nothing", "Backup", "chosen", { spec: { job } })).toContain("cannot be changed");
  expect(await patch("nothing", "Backup", "with-account", { spec: { cancel: true } })).toBe("allowed");
  expect(await patch(operator, "Backup", "with-account", { metadata: { finalizers: ["lifeboat.dev/run"] } })).toBe(
    "allowed",
  );
  expect(await patch("everything", "Backup", "chosen/status", { status: { phase: "Completed" } })).toMatch(/^403/);
});

test("the operator gets Secrets by name, in its namespaces, and cannot list or watch them", async () => {
  await tenant.secret("private", { a: "b" });
  const secrets = `/api/v1/namespaces/${namespace}/secrets`;
  expect(await attempt(operator, "GET", `${secrets}/private`)).toBe("allowed");
  expect(await attempt(operator, "GET", `/api/v1/namespaces/${namespace}`)).toBe("allowed");
  for (const path of [secrets, `${secrets}?watch=1`, "/api/v1/namespaces/default/secrets/any"]) {
    expect(await attempt(operator, "GET", path)).toMatch(/^403/);
  }
});
