import * as z from "zod";
import { time } from "./fields.ts";

export const GROUP = "lifeboat.dev";
export const VERSION = "v1alpha1";
export const API_VERSION = `${GROUP}/${VERSION}`;

export interface Metadata {
  name: string;
  namespace: string;
  uid: string;
  resourceVersion: string;
  generation: number;
  creationTimestamp: string;
  deletionTimestamp?: string;
  labels?: Record<string, string>;
  annotations?: Record<string, string>;
  finalizers?: string[];
}

export interface Resource<Spec, Status> {
  apiVersion: string;
  kind: string;
  metadata: Metadata;
  spec: Spec;
  status?: Status;
}

export interface Column {
  name: string;
  jsonPath: string;
  type?: "string" | "integer" | "date" | "boolean";
  /** Shown only by `-o wide`. */
  wide?: boolean;
}

/** Everything that a CRD and its reference page are generated from. */
export interface Kind<Spec extends z.ZodType = z.ZodType, Status extends z.ZodType = z.ZodType> {
  apiVersion: string;
  kind: string;
  plural: string;
  shortName: string;
  description: string;
  spec: Spec;
  status: Status;
  columns: Column[];
}

export const condition = z.object({
  type: z.string().describe("What the condition is about: Ready, Reconciling, Stalled or another."),
  status: z.enum(["True", "False", "Unknown"]).describe("Whether it holds."),
  reason: z.string().describe("Why, as one stable word."),
  message: z.string().max(32_768).describe("Why, and what to do next."),
  lastTransitionTime: time.describe("When status last changed."),
  observedGeneration: z.int().optional().describe("The generation that it was set for."),
});
export type Condition = z.output<typeof condition>;

export const commonStatus = {
  observedGeneration: z.int().optional().describe("The generation of the spec that was acted on."),
  conditions: z
    .array(condition)
    .optional()
    .meta({
      description: "Ready is True on success. Reconciling is present during work, Stalled when a person must act.",
      "x-kubernetes-list-type": "map",
      "x-kubernetes-list-map-keys": ["type"],
    }),
};

export function readyColumn(name: string, field: "status" | "reason" | "message", wide = false): Column {
  return { name, jsonPath: `.status.conditions[?(@.type=="Ready")].${field}`, wide };
}
