import { writeFile } from "node:fs/promises";
import { backupKind } from "../api/backup.ts";
import { parseSpec } from "../api/parse.ts";
import { restoreKind } from "../api/restore.ts";
import { isFinished } from "../api/run.ts";
import { Failure, toFailure } from "../base/failure.ts";
import type { FullRunStatus } from "../controllers/run-status.ts";
import { clusterTenant } from "../executors/cluster-tenant.ts";
import { usersOfClaim } from "../executors/job/claims.ts";
import { JOB_NAME_LABEL } from "../executors/job/names.ts";
import { isRestore, type Order } from "../executors/job/order.ts";
import type { KubeClient } from "../kube/client.ts";
import { ClusterRecord } from "../kube/record.ts";
import { runBackup } from "../runs/backup.ts";
import type { Report, RunContext } from "../runs/context.ts";
import { runRestore } from "../runs/restore.ts";
import type { Tenant } from "../tenant/tenant.ts";
import { Courier } from "./job-courier.ts";
import { deleteData } from "./job-deletion.ts";
import { RunWatch } from "./job-watch.ts";
import { newLogger } from "./logger.ts";

/** How long a run that cannot begin keeps its target and its pod. The operator waits out the rest with neither. */
const GIVE_WAY_AFTER_MS = 30_000;
const TERMINATION_MESSAGE = "/dev/termination-log";

/** What a Job's container does. It resolves once the operator has all that it needs to know. */
export async function runJob(client: KubeClient, order: Order, shutdown: AbortSignal): Promise<void> {
  const { task, installation, policy, claimMounts } = order;
  const { kind, namespace, name } = order.run;
  const log = newLogger(order.logLevel).child({ kind, namespace, name });
  const tenant = { ...clusterTenant(client, { namespace, installation, policy, log }), claimMounts };
  // Root's Jobs and the others share a storage claim through their group.
  process.umask(0o007);
  try {
    const watch = await RunWatch.start(client, order, log);
    if (task.is === "run") await carryOut(client, { ...order, task }, { tenant, watch, shutdown });
    else await writeFile(TERMINATION_MESSAGE, JSON.stringify(await deleteData(tenant, watch, shutdown)));
  } catch (error) {
    // These words reach the pod's log, and from there the run's status.
    const { reason, message } = toFailure(error);
    throw new Failure(reason, tenant.secrets.redact(message));
  }
}

async function carryOut(
  client: KubeClient,
  { task, jobName }: Order & { task: { is: "run" } },
  { tenant, watch, shutdown }: { tenant: Tenant; watch: RunWatch; shutdown: AbortSignal },
): Promise<void> {
  const { run } = watch;
  const courier = new Courier(client, tenant.namespace, task.mailbox, tenant.log);
  const phase = isFinished(run.status) ? "Running" : (run.status?.phase ?? "Pending");
  const message = `Job "${jobName}" has started.`;
  let last: Report<FullRunStatus> = { status: { ...run.status, phase }, reason: "Queued", message };
  // Before anything else, so that the operator knows that this pod may have acted.
  await courier.deliver({ jobName, report: last });

  const giveWay = new AbortController();
  let firstLockMs: number | undefined;
  const context: RunContext<FullRunStatus> = {
    tenant,
    name: run.metadata.name,
    createdAt: new Date(run.metadata.creationTimestamp),
    schedule: task.schedule,
    checkpoints: new ClusterRecord(client, task.record),
    async report(report) {
      if (report.message !== last.message) tenant.log.info({ reason: report.reason }, report.message);
      last = report;
      if (!isFinished(report.status)) courier.send({ jobName, report });
    },
    // The operator holds the target for this Job. A run asks again only after a try at beginning has failed.
    async lock(signal) {
      firstLockMs ??= performance.now();
      if (performance.now() - firstLockMs > GIVE_WAY_AFTER_MS) giveWay.abort(new Error("Giving way."));
      signal.throwIfAborted();
      return new DisposableStack();
    },
    fence: () => watch.confirm(),
    cancel: watch.cancel,
    shutdown: AbortSignal.any([shutdown, giveWay.signal]),
  };

  try {
    if (isRestore(run) && !run.spec.dryRun) tenant.claimUsers = (claim) => otherUsers(client, tenant, claim, jobName);
    const { report, ...end } = await (isRestore(run)
      ? runRestore(parseSpec(restoreKind, run), context)
      : runBackup(parseSpec(backupKind, run), context));
    tenant.log.info({ phase: report.status.phase, reason: report.reason }, report.message);
    await courier.deliver({ jobName, report, end });
  } catch (error) {
    if (!giveWay.signal.aborted) throw error;
    await courier.deliver({ jobName, report: last, gaveWay: true });
  }
}

async function otherUsers(client: KubeClient, tenant: Tenant, claim: string, jobName: string): Promise<string[]> {
  const users = await usersOfClaim(client, tenant.namespace, claim);
  return users.filter(({ metadata }) => metadata.labels?.[JOB_NAME_LABEL] !== jobName).map((pod) => pod.metadata.name);
}
