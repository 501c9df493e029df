import { writeFile } from "node:fs/promises";
import { backupKind, scheduleOf } from "../api/backup.ts";
import { parseSpec } from "../api/parse.ts";
import { restoreKind } from "../api/restore.ts";
import { isFinished } from "../api/run.ts";
import { Failure, toFailure } from "../base/failure.ts";
import { printable } from "../base/text.ts";
import { clusterSite } from "../controllers/cluster-site.ts";
import { usersOfClaim } from "../controllers/jobs/claims.ts";
import type { DeletionAnswer } from "../controllers/jobs/deletion.ts";
import { JOB_NAME_LABEL } from "../controllers/jobs/names.ts";
import { isRestore, type Order } from "../controllers/jobs/order.ts";
import type { FullRunStatus } from "../controllers/run-status.ts";
import type { KubeClient } from "../kube/client.ts";
import { ClusterRecord } from "../kube/record.ts";
import { runBackup } from "../runs/backup.ts";
import type { Report, RunContext } from "../runs/context.ts";
import { deleteBackupData } from "../runs/delete-backup.ts";
import { runRestore } from "../runs/restore.ts";
import type { Site } from "../runs/site.ts";
import { Courier } from "./job-courier.ts";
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
  const site = { ...clusterSite(client, { namespace, installation, policy, log }), claimMounts };
  // Root's Jobs and the others share a storage claim through their group.
  process.umask(0o007);
  try {
    const watch = await RunWatch.start(client, order, log);
    if (task.is === "run") await carryOut(client, { ...order, task }, { site, watch, shutdown });
    else await writeFile(TERMINATION_MESSAGE, JSON.stringify(await deleteData(site, watch, shutdown)));
  } catch (error) {
    // These words reach the pod's log, and from there the run's status.
    const { reason, message } = toFailure(error);
    throw new Failure(reason, site.secrets.redact(message));
  }
}

async function carryOut(
  client: KubeClient,
  { task, jobName }: Order & { task: { is: "run" } },
  { site, watch, shutdown }: { site: Site; watch: RunWatch; shutdown: AbortSignal },
): Promise<void> {
  const { run } = watch;
  const courier = new Courier(client, site.namespace, task.mailbox, site.log);
  const phase = isFinished(run.status) ? "Running" : (run.status?.phase ?? "Pending");
  const message = `Job "${jobName}" has started.`;
  let last: Report<FullRunStatus> = { status: { ...run.status, phase }, reason: "Queued", message };
  // Before anything else, so that the operator knows that this pod may have acted.
  await courier.deliver({ jobName, report: last });

  const giveWay = new AbortController();
  let firstLockMs: number | undefined;
  const context: RunContext<FullRunStatus> = {
    site,
    name: run.metadata.name,
    createdAt: new Date(run.metadata.creationTimestamp),
    schedule: scheduleOf(run),
    checkpoints: new ClusterRecord(client, task.record),
    async report(report) {
      if (report.message !== last.message) site.log.info({ reason: report.reason }, report.message);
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
    if (isRestore(run) && !run.spec.dryRun) site.claimUsers = (claim) => otherUsers(client, site, claim, jobName);
    const { report, ...end } = await (isRestore(run)
      ? runRestore(parseSpec(restoreKind, run), context)
      : runBackup(parseSpec(backupKind, run), context));
    site.log.info({ phase: report.status.phase, reason: report.reason }, report.message);
    await courier.deliver({ jobName, report, end });
  } catch (error) {
    if (!giveWay.signal.aborted) throw error;
    await courier.deliver({ jobName, report: last, gaveWay: true });
  }
}

async function deleteData(site: Site, watch: RunWatch, signal: AbortSignal): Promise<DeletionAnswer> {
  try {
    const spec = parseSpec(backupKind, watch.run);
    if (spec.deletionPolicy !== "Delete" || spec.hold) throw new Failure("BackupHeld", "The Backup is to be kept.");
    const deletion = { spec, status: watch.run.status ?? {}, isSuperseded: false, fence: () => watch.confirm() };
    return { unreached: await deleteBackupData(site, deletion, signal) };
  } catch (error) {
    const { reason, message } = toFailure(error);
    // A termination message is cut at 4 KiB.
    return { reason, message: printable(site.secrets.redact(message), 1000) };
  }
}

async function otherUsers(client: KubeClient, site: Site, claim: string, jobName: string): Promise<string[]> {
  const users = await usersOfClaim(client, site.namespace, claim);
  return users.filter(({ metadata }) => metadata.labels?.[JOB_NAME_LABEL] !== jobName).map((pod) => pod.metadata.name);
}
