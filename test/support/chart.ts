import { loadAll } from "js-yaml";
import { ensureHelm } from "../lab/build/go.ts";
import { run } from "../lab/run.ts";

export const CHART = "helm/lifeboat";

/** Runs a Helm command with these values, and gives what it prints. */
export async function helm(args, values) {
  return run(await ensureHelm(), values ? [...args, "--values=-"] : args, { input: JSON.stringify(values) });
}

/** The objects that the chart makes of these values. */
export async function renderChart(values = {}, { release = "lifeboat", namespace = "home" } = {}) {
  const image = { repository: "registry.example/lifeboat", ...values.image };
  return loadAll(await helm(["template", release, CHART, "--namespace", namespace], { ...values, image })).filter(
    Boolean,
  );
}

/** Values that switch on every optional part. */
export const EVERY_OPTION = {
  image: { digest: `sha256:${"a".repeat(64)}`, pullPolicy: "Always", pullSecrets: ["pull"] },
  replicas: 2,
  strategy: "Recreate",
  maxRuns: 2,
  shutdownGraceSeconds: 100,
  logLevel: "debug",
  installation: "east: 1",
  jobs: { max: 3, startTimeout: "2m" },
  addresses: { allow: ["10.0.0.0/8", "fd00::/8"], deny: [] },
  filesystemRoots: ["/backups"],
  grants: { identity: ["*"], filesystem: ["shop"], crossNamespace: ["staging"] },
  serviceAccount: { annotations: { "eks.amazonaws.com/role-arn": "arn:aws:iam::1:role/lifeboat" } },
  serviceMonitor: { enabled: true, labels: { release: "prometheus" } },
  prometheusRule: { enabled: true },
  dashboard: { enabled: true },
  networkPolicy: { enabled: true, metricsFrom: [{ podSelector: {} }], egress: [{ ports: [{ port: 443 }] }] },
  podAnnotations: { note: "yes" },
  podLabels: { team: "data" },
  priorityClassName: "system-cluster-critical",
  nodeSelector: { pool: "system" },
  tolerations: [{ operator: "Exists" }],
  affinity: { podAntiAffinity: {} },
  extraArgs: ["--lease-duration=30s"],
  extraEnv: [{ name: "AWS_REGION", value: "eu-west-1" }],
  extraVolumes: [{ name: "backups", persistentVolumeClaim: { claimName: "backups" } }],
  extraVolumeMounts: [{ name: "backups", mountPath: "/backups" }],
};
