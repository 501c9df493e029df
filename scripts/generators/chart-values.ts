import * as z from "zod";
import { duration, objectName } from "../../src/api/fields.ts";

const count = z.int().min(1);
const namespace = z.string().regex(/^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/);
const grant = z.array(z.union([namespace, z.literal("*")]));
const ranges = z.array(z.string().regex(/^[0-9A-Fa-f.:]+(\/[0-9]{1,3})?$/));
const texts = z.record(z.string(), z.string());
/** Passed on as it is, for the API server to check. */
const kubernetesObject = z.looseObject({});
const kubernetesObjects = z.array(kubernetesObject);

/** Strict, so that Helm refuses a misspelt value. values.yaml explains each one. */
export const chartValues = z.strictObject({
  image: z.strictObject({
    repository: z.string(),
    tag: z.string(),
    digest: z.string().regex(/^(sha256:[0-9a-f]{64})?$/),
    pullPolicy: z.enum(["Always", "IfNotPresent", "Never"]),
    pullSecrets: z.array(objectName),
  }),
  namespaces: z.array(namespace).meta({ uniqueItems: true }),
  replicas: z.int().min(0),
  strategy: z.enum(["RollingUpdate", "Recreate"]),
  maxRuns: count,
  resources: kubernetesObject,
  shutdownGraceSeconds: count,
  logLevel: z.enum(["debug", "info", "warn", "error"]),
  installation: z.string(),
  jobs: z.strictObject({ enabled: z.boolean(), max: count, startTimeout: duration }),
  addresses: z.strictObject({ allow: ranges, deny: ranges }),
  filesystemRoots: z.array(z.string().regex(/^\/[^,]*$/)),
  grants: z.strictObject({ identity: grant, filesystem: grant, crossNamespace: grant }),
  crds: z.strictObject({ install: z.boolean() }),
  admission: z.strictObject({ enabled: z.boolean() }),
  rbac: z.strictObject({ aggregate: z.boolean() }),
  serviceAccount: z.strictObject({ annotations: texts }),
  serviceMonitor: z.strictObject({ enabled: z.boolean(), interval: duration, labels: texts }),
  prometheusRule: z.strictObject({ enabled: z.boolean(), labels: texts }),
  dashboard: z.strictObject({ enabled: z.boolean(), labels: texts }),
  networkPolicy: z.strictObject({ enabled: z.boolean(), metricsFrom: kubernetesObjects, egress: kubernetesObjects }),
  podSecurityContext: kubernetesObject,
  podAnnotations: texts,
  podLabels: texts,
  priorityClassName: z.string(),
  nodeSelector: texts,
  tolerations: kubernetesObjects,
  affinity: kubernetesObject,
  extraArgs: z.array(z.string()),
  extraEnv: kubernetesObjects,
  extraVolumes: kubernetesObjects,
  extraVolumeMounts: kubernetesObjects,
  // These two reach a subchart from its parent.
  global: kubernetesObject.optional(),
  enabled: z.literal(true).optional(),
});
