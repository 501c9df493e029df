import * as z from "zod";
import { objectName } from "./fields.ts";

const quantity = z
  .union([z.int().min(0), z.string().max(32)])
  .meta({ "x-kubernetes-int-or-string": true, anyOf: [{ type: "integer" }, { type: "string" }] })
  .optional();

const amounts = z.strictObject({
  cpu: quantity.describe("Cores, such as 500m or 2."),
  memory: quantity.describe("Bytes, such as 512Mi."),
  "ephemeral-storage": quantity.describe("Bytes. A run uses none, but a quota may ask for a figure."),
});

const toleration = z.strictObject({
  key: z.string().max(317).optional().describe("The taint's key. Absent means every key."),
  operator: z.enum(["Equal", "Exists"]).optional().describe("Whether the value must match. Default: Equal."),
  value: z.string().max(63).optional().describe("The taint's value."),
  effect: z.enum(["NoSchedule", "PreferNoSchedule", "NoExecute"]).optional().describe("Absent means every effect."),
  tolerationSeconds: z.int().optional().describe("How long the pod may stay after a NoExecute taint appears."),
});

const id = z.int().min(0).max(2_147_483_647).optional();

const job = z.strictObject({
  resources: z
    .strictObject({
      requests: amounts.optional().describe("What the pod is promised."),
      limits: amounts.optional().describe("What the pod may use at most."),
    })
    .optional()
    .describe("Default: requests of 100m and 256Mi, and a limit of 512Mi."),
  nodeSelector: z
    .record(z.string(), z.string().max(63))
    .meta({ maxProperties: 64 })
    .optional()
    .describe("Labels that the node must have."),
  tolerations: z.array(toleration).max(64).optional().describe("Taints that the pod puts up with."),
  affinity: z
    .looseObject({})
    .meta({ "x-kubernetes-preserve-unknown-fields": true })
    .optional()
    .describe("As in a pod's spec."),
  serviceAccountName: objectName
    .optional()
    .describe("The account to run as, with its own cloud identity. Default: one made for this run."),
  runAsUser: id.describe("Default: 65532, or 0 for a volume target, whose files may belong to anyone."),
  runAsGroup: id.describe("Default: runAsUser if that is set, else 65532."),
});
export type JobSpec = z.output<typeof job>;

/** Where a Backup or a Restore is carried out. */
export const executorFields = {
  executor: z
    .enum(["Operator", "Job"])
    .optional()
    .describe("Where the run executes. Default: Job if `job` is set or a claim is involved, else Operator."),
  job: job.optional().describe("Settings for the Job's pod."),
};
