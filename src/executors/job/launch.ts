import { Failure, toFailure } from "../../base/failure.ts";
import { hasStatus, type KubeClient, pathOf } from "../../kube/client.ts";
import { grantAccess, type Rule, revokeAccess, rulesFor } from "./access.ts";
import { placeBeside } from "./claims.ts";
import { ClusterJob } from "./cluster-job.ts";
import { emptyMailbox, removeMailbox } from "./mailbox.ts";
import { jobManifest } from "./manifest.ts";
import { baseNameOf, JOBS, runSelectorOf } from "./names.ts";
import type { Needs } from "./needs.ts";
import type { Order, RunObject } from "./order.ts";
import { hasEnded, listPods } from "./pod-view.ts";
import type { JobLauncher } from "./settings.ts";

/** A Job that is ready to be created. */
export interface Launch {
  job: ClusterJob;
  task: Order["task"];
  rules: Rule[];
  manifest: object;
}

/** Makes every check, and changes nothing. */
export async function planLaunch(
  { client, jobs }: JobLauncher,
  run: RunObject,
  { job, task, needs }: { job: ClusterJob; task: Order["task"]; needs: Needs },
): Promise<Launch> {
  const { namespace } = run.metadata;
  const [earlier] = await listPods(client, namespace, {
    labelSelector: runSelectorOf(run),
    keep: (pod) => !hasEnded(pod),
  });
  if (earlier) throw new Failure("TargetBusy", `Waiting for the earlier pod "${earlier.metadata.name}" to end.`);
  const placement = await placeBeside(client, namespace, needs.claims);
  return {
    job,
    task,
    rules: rulesFor(run, needs, task.is === "run" ? task.record.name : undefined),
    manifest: jobManifest(run, { name: job.name, task, claims: needs.claims, placement }, jobs),
  };
}

/** Fails with JobRefused when the cluster will not have it. */
export async function launch(
  { client, fence }: JobLauncher,
  run: RunObject,
  { job, task, rules, manifest }: Launch,
): Promise<void> {
  await fence();
  try {
    await grantAccess(client, run, rules);
    if (task.is === "run") await emptyMailbox(client, run);
    await job.create(manifest);
  } catch (error) {
    const { isTemporary, message } = toFailure(error);
    if (isTemporary) throw error;
    if (!(await job.get())) throw new Failure("JobRefused", `Job "${job.name}" could not be created. ${message}`);
  }
}

/** Takes the run's rights away. With `keepJobs`, their logs stay until Kubernetes removes them. */
export async function releaseJobs(
  client: KubeClient,
  run: RunObject,
  { keepJobs }: { keepJobs: boolean },
): Promise<void> {
  await revokeAccess(client, run).catch((error) => {
    // An operator that may not make Roles has made none, and its run must still come to an end.
    if (!hasStatus(error, 403)) throw error;
  });
  await removeMailbox(client, run);
  if (keepJobs) return;
  const { namespace } = run.metadata;
  const names: string[] = [];
  await client.list<{ metadata: { name: string } }>(pathOf(JOBS, namespace), (job) => names.push(job.metadata.name), {
    labelSelector: runSelectorOf(run),
  });
  for (const name of names.filter((one) => one.startsWith(baseNameOf(run)))) {
    await new ClusterJob(client, namespace, name).remove();
  }
}
