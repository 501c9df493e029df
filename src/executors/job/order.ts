import type { Backup } from "../../api/backup.ts";
import type { Restore } from "../../api/restore.ts";
import type { Findings } from "../../catalog/doomed.ts";
import type { RecordPlace } from "../../kube/record.ts";
import type { Policy } from "../cluster-tenant.ts";
import type { Trusted } from "../executor.ts";

export type RunObject = Backup | Restore;

export const ORDER_VARIABLE = "LIFEBOAT_ORDER";

/** How long a Job goes on after it last saw that the run is its own. A successor starts no sooner. */
export const FENCE_MS = 10_000;

/** What the operator tells a Job, in its pod's spec. The Job reads everything else from the API server. */
export interface Order {
  /** `delete` removes a finished Backup's data, and answers in the pod's termination message. */
  task:
    | { is: "run"; record: RecordPlace; mailbox: string; schedule?: string | undefined; pinned?: Trusted["pinned"] }
    | { is: "delete"; findings: Findings };
  jobName: string;
  run: { kind: string; namespace: string; name: string; uid: string };
  installation: string;
  policy: Policy;
  claimMounts: Record<string, string>;
  logLevel: string;
}

export function isRestore(run: RunObject): run is Restore {
  return run.kind === "Restore";
}

export function mountPathOf(claimName: string): string {
  return `/claims/${claimName}`;
}
