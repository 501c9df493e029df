import { writeFile } from "node:fs/promises";
import { backupKind } from "../api/backup.ts";
import { parseSpec } from "../api/parse.ts";
import { restoreKind } from "../api/restore.ts";
import { isFinished } from "../api/run.ts";
import { Failure, messageOf, toFailure } from "../base/failure.ts";
import { retry } from "../base/waiting.ts";
import { clusterTenant } from "../executors/cluster-tenant.ts";
import { usersOfClaim } from "../executors/job/claims.ts";
import { type Notice, postNotice } from "../executors/job/mailbox.ts";
import { JOB_NAME_LABEL } from "../executors/job/names.ts";
import { isRestore, type Order } from "../executors/job/order.ts";
import { Outbox } from "../executors/outbox.ts";
import { seeThrough } from "../executors/see-through.ts";
import type { KubeClient } from "../kube/client.ts";
import { ClusterRecord, OUTAGE_RETRIES } from "../kube/record.ts";
import { backupProcedure } from "../runs/backup/procedure.ts";
import type { Report } from "../runs/host.ts";
import { restoreProcedure } from "../runs/restore/procedure.ts";
import type { Tenant } from "../tenant/tenant.ts";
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
    else await writeFile(TERMINATION_MESSAGE, JSON.stringify(await deleteData(tenant, watch, task.findings, shutdown)));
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
  const { log, namespace } = tenant;
  const post = (notice: Omit<Notice, "jobName">): Promise<void> =>
    postNotice(client, namespace, task.mailbox, { jobName, ...notice });
  const deliver: typeof post = (notice) =>
    retry(() => post(notice), { ...OUTAGE_RETRIES, signal: new AbortController().signal });
  const warn = (error: unknown): void => log.warn({ cause: messageOf(error) }, "progress not posted");
  // A mailbox that has gone must not hold the run up. The record has all that counts.
  const postProgress = (report: Report): Promise<void> =>
    post({ report }).catch((error) => (toFailure(error).isTemporary ? Promise.reject(error) : warn(error)));

  const phase = isFinished(run.status) ? "Running" : (run.status?.phase ?? "Pending");
  let last: Report = { status: { ...run.status, phase }, reason: "Queued", message: `Job "${jobName}" has started.` };
  // Before anything else, so that the operator knows that this pod may have acted.
  await deliver({ report: last });

  const outbox = new Outbox(undefined, postProgress, warn);
  if (isRestore(run) && !run.spec.dryRun) tenant.claimUsers = (claim) => otherUsers(client, tenant, claim, jobName);
  const procedure = isRestore(run)
    ? restoreProcedure(parseSpec(restoreKind, run), run.metadata)
    : backupProcedure(parseSpec(backupKind, run));
  const gaveWay = new Error("Giving way.");
  try {
    const { report, ...end } = await seeThrough(procedure, {
      tenant,
      name: run.metadata.name,
      createdAt: new Date(run.metadata.creationTimestamp),
      schedule: task.schedule,
      records: new ClusterRecord(client, task.record),
      report(report) {
        if (report.message !== last.message) log.info({ reason: report.reason }, report.message);
        last = report;
        return outbox.send(report);
      },
      trusted: { pinned: task.pinned },
      isAdmitted: true,
      turn: { take: async () => false, release() {} },
      patience: {
        msFor: () => GIVE_WAY_AFTER_MS,
        runOut() {
          throw gaveWay;
        },
      },
      fence: () => watch.confirm(),
      cancel: watch.cancel,
      shutdown,
    }).finally(() => outbox.close());
    log.info({ phase: report.status.phase, reason: report.reason }, report.message);
    await deliver({ report, end });
  } catch (error) {
    if (error !== gaveWay) throw error;
    await deliver({ report: last, gaveWay: true });
  }
}

async function otherUsers(client: KubeClient, tenant: Tenant, claim: string, jobName: string): Promise<string[]> {
  const users = await usersOfClaim(client, tenant.namespace, claim);
  return users.filter(({ metadata }) => metadata.labels?.[JOB_NAME_LABEL] !== jobName).map((pod) => pod.metadata.name);
}
