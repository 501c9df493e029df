import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { load, loadAll } from "js-yaml";
import { beforeAll, expect, test } from "vitest";
import { guardedPaths } from "../../scripts/generators/chart-guards.ts";
import { deployFiles } from "../../scripts/generators/deploy.ts";
import { openApiOf } from "../../src/api/crd.ts";
import { kinds } from "../../src/api/kinds.ts";
import { DEFAULT_DENIED_RANGES } from "../../src/base/address-policy.ts";
import { addOperatorCommand } from "../../src/cli/commands/operator.ts";
import { ensureKube } from "../lab/build/go.ts";
import { run } from "../lab/run.ts";
import { CHART, EVERY_OPTION, helm, renderChart } from "../support/chart.ts";
import { ALERTS } from "../support/metrics.ts";

let plain, full;
beforeAll(async () => {
  [plain, full] = await Promise.all([renderChart(), renderChart(EVERY_OPTION)]);
});

const all = (objects, kind) => objects.filter((object) => object.kind === kind);
const podOf = (objects) => all(objects, "Deployment")[0].spec.template.spec;

/** What the real command makes of the container's arguments. */
function flagsOf(objects) {
  const program = new Command().exitOverride();
  addOperatorCommand(program);
  const operator = program.commands.find((command) => command.name() === "operator").action(() => {});
  program.parse(podOf(objects).containers[0].args, { from: "user" });
  return operator.opts();
}

test('deploy/ is what "npm run generate" writes', async () => {
  for (const [path, text] of Object.entries(await deployFiles())) expect(readFileSync(path, "utf8"), path).toBe(text);
});

test("kustomize builds deploy/ into the chart's objects, and a namespace", async () => {
  const built = loadAll(await run(join(await ensureKube(), "kubectl"), ["kustomize", "deploy"]));
  const names = (objects) => objects.map(({ kind, metadata }) => `${kind} ${metadata.name}`).sort();
  expect(names(built)).toEqual([...names(plain), "Namespace lifeboat-system"].sort());
});

test("the chart passes Helm's lint", async () => {
  expect(await helm(["lint", "--strict", CHART], { image: { repository: "lifeboat" } })).toContain("0 chart(s) failed");
});

test("the defaults are safe, and hold every run that may execute at once", () => {
  const flags = flagsOf(plain);
  expect(flags.denyAddress).toEqual(DEFAULT_DENIED_RANGES);
  expect(Object.keys(flags).filter((flag) => flag.startsWith("grant"))).toEqual([]);
  const [, limitGi] = /^(\d+)Gi$/.exec(podOf(plain).containers[0].resources.limits.memory);
  expect(limitGi * 1024).toBeGreaterThan(110 + 150 * flags.maxRuns);
  const crds = all(plain, "CustomResourceDefinition");
  expect(crds.map(({ metadata }) => metadata.annotations["helm.sh/resource-policy"])).toEqual(kinds.map(() => "keep"));
  expect(all(plain, "PodDisruptionBudget")).toEqual([]);
});

test("each value reaches the operator", () => {
  expect(flagsOf(full)).toMatchObject({
    maxRuns: 2,
    maxJobs: 3,
    jobStartTimeout: "2m",
    jobImagePullPolicy: "Always",
    jobImagePullSecret: ["pull"],
    shutdownGrace: "100s",
    logLevel: "debug",
    installation: "east: 1",
    allowAddress: ["10.0.0.0/8", "fd00::/8"],
    denyAddress: [],
    filesystemRoot: ["/backups"],
    grantIdentity: ["*"],
    grantFilesystem: ["shop"],
    grantCrossNamespace: ["staging"],
    leaseDuration: "30s",
  });
  const { priorityClassName, nodeSelector, tolerations, affinity, extraVolumes, extraVolumeMounts } = EVERY_OPTION;
  const image = `registry.example/lifeboat@${EVERY_OPTION.image.digest}`;
  expect(podOf(full)).toMatchObject({
    ...{ priorityClassName, nodeSelector, tolerations, affinity, volumes: extraVolumes },
    terminationGracePeriodSeconds: 105,
    imagePullSecrets: [{ name: "pull" }],
    containers: [{ image, volumeMounts: extraVolumeMounts, env: [{}, { value: image }, ...EVERY_OPTION.extraEnv] }],
  });
  expect(all(full, "ServiceAccount")[0].metadata).toMatchObject(EVERY_OPTION.serviceAccount);
});

test("the optional parts select the operator, and carry the tested files", () => {
  const [{ spec: deployment }, service, budget, monitor, network, rule, dashboard] = [
    ...[
      "Deployment",
      "Service",
      "PodDisruptionBudget",
      "ServiceMonitor",
      "NetworkPolicy",
      "PrometheusRule",
      "ConfigMap",
    ],
  ].map((kind) => all(full, kind)[0]);
  for (const labels of [
    service.spec.selector,
    budget.spec.selector.matchLabels,
    network.spec.podSelector.matchLabels,
  ]) {
    expect(deployment.template.metadata.labels).toMatchObject({ ...labels, team: "data" });
  }
  expect(service.metadata.labels).toMatchObject(monitor.spec.selector.matchLabels);
  expect(monitor.metadata.labels.release).toBe("prometheus");
  expect(monitor.spec.endpoints).toMatchObject([{ port: service.spec.ports[0].name, honorLabels: true }]);
  expect(rule.spec).toEqual(load(readFileSync(ALERTS, "utf8")));
  expect(dashboard.data["lifeboat.json"]).toBe(readFileSync(`${CHART}/files/dashboard.json`, "utf8"));
});

test("with a list of namespaces, nothing need be cluster-wide", async () => {
  const off = { crds: { install: false }, admission: { enabled: false }, rbac: { aggregate: false } };
  const objects = await renderChart({ namespaces: ["shop", "123"], jobs: { enabled: false }, ...off });
  expect(objects.filter(({ metadata }) => !metadata.namespace)).toEqual([]);
  const roles = all(objects, "Role");
  expect(roles.map(({ metadata }) => metadata.namespace).sort()).toEqual(["123", "home", "shop"]);
  expect(flagsOf(objects).namespace).toEqual(["shop", "123"]);
  expect(flagsOf(objects).jobImage).toBeUndefined();
  expect(JSON.stringify(roles.map(({ rules }) => rules))).not.toMatch(/jobs|rolebindings|serviceaccounts/);
});

test.each([
  [{ image: { repository: "" } }, /Set image.repository/],
  [{ replicaCount: 2 }, /replicaCount/],
  [{ addresses: { deny: ["metadata.example"] } }, /addresses.deny/],
  [{ grants: { filesystem: ["shop"] } }, /without filesystemRoots/],
])("the values %j are refused", async (values, message) => {
  await expect(renderChart(values)).rejects.toThrow(message);
});

test("no field that speaks of a Secret, a claim, an account or a program is left unguarded", () => {
  const guarded = ["secrets", "commands", "pods"].flatMap(guardedPaths);
  const suspects = (schema, path) =>
    Object.entries((schema.items ?? schema).properties ?? {}).flatMap(([name, field]) => {
      const own = `${path}${schema.items ? "[]" : ""}.${name}`;
      if (guarded.includes(own)) return [];
      const isSuspect =
        /secret|claim|account|command|script|exec$/i.test(name) || /Secret|Claim\b|as typed/.test(field.description);
      const holdsGuarded = guarded.some((one) => one.startsWith(`${own}.`));
      const isEmpty = field.properties && Object.keys(field.properties).length === 0;
      return [...(isSuspect && !holdsGuarded && !isEmpty ? [own] : []), ...suspects(field, own)];
    });
  expect(kinds.flatMap(({ spec }) => suspects(openApiOf(spec), ""))).toEqual([]);
});
