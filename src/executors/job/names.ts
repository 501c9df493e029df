import { createHash } from "node:crypto";
import { GROUP } from "../../api/resource.ts";
import type { RunObject } from "./order.ts";

export const JOBS = { apiVersion: "batch/v1", plural: "jobs" };
export const CONTAINER = "lifeboat";
export const JOB_NAME_LABEL = "batch.kubernetes.io/job-name";
export const JOB_SELECTOR = "app.kubernetes.io/name=lifeboat-job";

/** The same for a run and its re-created namesake, which share a record and so must never act together. */
const RUN_LABEL = `${GROUP}/run`;

/** Of the run's account, Role, RoleBinding and mailbox. Its Jobs add a suffix, and still fit in a label. */
export function baseNameOf({ metadata: { name, uid } }: RunObject): string {
  return `lifeboat-${name.replaceAll(".", "-").slice(0, 32).replace(/-+$/, "")}-${shortHash(uid)}`;
}

export function runSelectorOf(run: RunObject): string {
  return `${RUN_LABEL}=${labelsOf(run)[RUN_LABEL]}`;
}

export function labelsOf({ kind, metadata }: RunObject): Record<string, string> {
  return {
    "app.kubernetes.io/name": "lifeboat-job",
    "app.kubernetes.io/managed-by": "lifeboat",
    [RUN_LABEL]: shortHash(`${kind}/${metadata.name}`),
  };
}

/** During a foreground deletion a run owns nothing new: the garbage collector would take it before it could tidy up. */
export function metadataFor(run: RunObject, name: string): object {
  const { apiVersion, kind, metadata } = run;
  const owner = { apiVersion, kind, name: metadata.name, uid: metadata.uid };
  const isSwept = metadata.finalizers?.includes("foregroundDeletion");
  return { name, labels: labelsOf(run), ownerReferences: isSwept ? [] : [owner] };
}

function shortHash(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 10);
}
