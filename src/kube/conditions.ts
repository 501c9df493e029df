import type { Condition } from "../api/resource.ts";

/** The four states that kstatus, Flux, Helm and our Argo CD check tell apart. */
export interface Health {
  state: "working" | "retrying" | "ready" | "stalled";
  reason: string;
  message: string;
}

export type NewCondition = Pick<Condition, "type" | "status" | "reason" | "message">;

interface WithConditions {
  observedGeneration?: number | undefined;
  conditions?: Condition[] | undefined;
}

const READY = { working: "Unknown", retrying: "False", ready: "True", stalled: "False" } as const;

/** Sets Ready, and Reconciling or Stalled but never both. Conditions of other types stay. */
export function withHealth<Status extends WithConditions>(status: Status, health: Health, generation: number): Status {
  const { state, reason, message } = health;
  const abnormal = state === "ready" ? undefined : state === "stalled" ? "Stalled" : "Reconciling";
  const kept = status.conditions?.filter(
    ({ type }) => type === abnormal || (type !== "Stalled" && type !== "Reconciling"),
  );
  let next = withCondition({ ...status, conditions: kept }, { type: "Ready", status: READY[state], reason, message });
  if (abnormal) next = withCondition(next, { type: abnormal, status: "True", reason, message });
  return observing(next, generation);
}

/** Adds or replaces one condition. Its time moves only when its status flips. */
export function withCondition<Status extends WithConditions>(status: Status, condition: NewCondition): Status {
  const conditions = [...(status.conditions ?? [])];
  const index = conditions.findIndex(({ type }) => type === condition.type);
  const before = conditions[index];
  const lastTransitionTime =
    before?.status === condition.status ? before.lastTransitionTime : new Date().toISOString().replace(/\.\d+/, "");
  conditions[before ? index : conditions.length] = {
    ...condition,
    lastTransitionTime,
    observedGeneration: status.observedGeneration,
  };
  return { ...status, conditions };
}

export function withoutCondition<Status extends WithConditions>(status: Status, type: string): Status {
  return { ...status, conditions: status.conditions?.filter((condition) => condition.type !== type) };
}

/** Marks a generation as acted on, at the root and in each condition: a mismatch would hide Stalled. */
export function observing<Status extends WithConditions>(status: Status, observedGeneration: number): Status {
  const conditions = status.conditions?.map((condition) => ({ ...condition, observedGeneration }));
  return { ...status, observedGeneration, conditions };
}

export function conditionOf(status: WithConditions | undefined, type: string): Condition | undefined {
  return status?.conditions?.find((condition) => condition.type === type);
}
