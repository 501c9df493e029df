import * as z from "zod";
import type { Backup } from "../api/backup.ts";
import { Failure } from "../base/failure.ts";
import { failureReasons, type Reason } from "../base/reasons.ts";
import type { Deletion } from "../catalog/delete.ts";
import { revokeAccess } from "../executors/job/access.ts";
import { ClusterJob } from "../executors/job/cluster-job.ts";
import type { JobView } from "../executors/job/judge.ts";
import { launch, planLaunch } from "../executors/job/launch.ts";
import { baseNameOf, JOB_SELECTOR, JOBS } from "../executors/job/names.ts";
import { needsOfDeletion } from "../executors/job/needs.ts";
import { pathOf } from "../kube/client.ts";
import { storagesNamedBy } from "../runs/backup/order.ts";
import type { Tenant } from "../tenant/tenant.ts";
import type { Operator } from "./operator.ts";

/** Deleting a hundred Backups must not start a hundred pods. */
const AT_ONCE_PER_NAMESPACE = 4;

const answer = z.union([
  z.object({ unreached: z.array(z.string()) }),
  z.object({ reason: z.enum(Object.keys(failureReasons) as Reason[]), message: z.string() }),
]);
export type DeletionAnswer = z.output<typeof answer>;

export function isOnClaim({ caches }: Operator, { metadata, spec }: Backup): boolean {
  return storagesNamedBy(spec).some(
    (name) => caches.storages.get(`${metadata.namespace}/${name}`)?.spec.filesystem?.claimName,
  );
}

/**
 * `deleteBackup` in a Job. Undefined until that has ended. A Job that could not delete stays for a while as its
 * own answer, so asking again starts no new one.
 */
export async function deleteInJob(
  operator: Operator,
  backup: Backup,
  { tenant, deletion }: { tenant: Tenant; deletion: Deletion },
): Promise<string[] | undefined> {
  const { client, jobs } = operator;
  const job = new ClusterJob(client, tenant.namespace, `${baseNameOf(backup)}-delete`);
  if (!(await job.get())) {
    // The Job may read no object but its own Backup.
    await deletion.assertUnneeded();
    if ((await countDeleting(operator, tenant.namespace)) >= AT_ONCE_PER_NAMESPACE) return undefined;
    const needs = await needsOfDeletion(backup, tenant.resources);
    const task = { is: "delete", findings: deletion.findings } as const;
    await launch(operator, backup, await planLaunch(operator, backup, { job, task, needs }));
    return undefined;
  }

  const state = await job.look();
  if (state.is === "running" || (state.is === "starting" && !state.isHopeless && state.ageMs < jobs.startTimeoutMs)) {
    return undefined;
  }
  if (state.is !== "ended") throw state.failure;
  await revokeAccess(client, backup);
  if (state.exit?.exitCode !== 0) throw state.failure;
  const given = answer.parse(JSON.parse(state.exit.message ?? ""));
  if ("reason" in given) throw new Failure(given.reason, given.message);
  return given.unreached;
}

async function countDeleting({ client }: Operator, namespace: string): Promise<number> {
  let count = 0;
  const onJob = ({ metadata, status }: JobView & { metadata: { name: string } }): void => {
    if (metadata.name.endsWith("-delete") && !status?.conditions?.length) count++;
  };
  await client.list(pathOf(JOBS, namespace), onJob, { labelSelector: JOB_SELECTOR });
  return count;
}
