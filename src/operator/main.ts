import { randomBytes } from "node:crypto";
import { setMaxListeners } from "node:events";
import { hostname } from "node:os";
import type { Logger } from "pino";
import { backupKind } from "../api/backup.ts";
import { restoreKind } from "../api/restore.ts";
import { scheduleKind } from "../api/schedule.ts";
import { storageKind } from "../api/storage.ts";
import { targetKind } from "../api/target.ts";
import { AddressPolicy } from "../base/address-policy.ts";
import { type Clock, systemClock } from "../base/clock.ts";
import { Failure } from "../base/failure.ts";
import { LIFEBOAT_VERSION } from "../base/release.ts";
import { abortable, retry } from "../base/waiting.ts";
import { backupController } from "../controllers/backup.ts";
import type { Caches, Operator } from "../controllers/operator.ts";
import { restoreController } from "../controllers/restore.ts";
import { startUpkeep } from "../controllers/start-upkeep.ts";
import { startStorageController } from "../controllers/storage.ts";
import { startTargetController } from "../controllers/target.ts";
import { clusterTenant, type Policy } from "../executors/cluster-tenant.ts";
import type { JobSettings } from "../executors/job/settings.ts";
import { RunSlots } from "../executors/slots.ts";
import { hasStatus, type KubeClient } from "../kube/client.ts";
import { eventRecorder } from "../kube/events.ts";
import { Lease } from "../kube/lease.ts";
import { WatchCache } from "../kube/watch-cache.ts";
import { type Endpoint, serveEndpoints } from "./http-endpoints.ts";
import { installationId } from "./installation.ts";
import { newLogger } from "./logger.ts";
import { Metrics } from "./metrics.ts";

export interface OperatorSettings {
  /** Empty means the whole cluster. */
  namespaces: string[];
  /** Holds the Lease and the installation's id. */
  homeNamespace: string;
  installation: string | undefined;
  listen: string;
  logLevel: string;
  maxRuns: number;
  maxJobs: number;
  jobs: JobSettings;
  leaseDurationMs: number;
  watchTimeoutMs: number;
  shutdownGraceMs: number;
  policy: Policy;
}

/** Reconciles until `shutdown` aborts. The caller ends the process afterwards, as a restore may still be writing. */
export async function runOperator(
  client: KubeClient,
  settings: OperatorSettings,
  shutdown: AbortSignal,
): Promise<void> {
  const { namespaces, homeNamespace, policy } = settings;
  const log = newLogger(settings.logLevel);
  // Refuses a bad range now, and not at the first run.
  new AddressPolicy({ allow: policy.allowAddresses, deny: policy.denyAddresses });
  setMaxListeners(0, shutdown);

  let isReady = false;
  const endpoints = new Map<string, Endpoint>([
    ["/healthz", async () => ({ status: 200, body: "ok\n" })],
    ["/readyz", async () => (isReady ? { status: 200, body: "ok\n" } : { status: 503, body: "not ready\n" })],
  ]);
  const server = await serveEndpoints(settings.listen, endpoints);
  log.info({ version: LIFEBOAT_VERSION, namespaces, address: server.address() }, "starting");

  const caches = await startCaches(client, settings, log, shutdown);
  const metrics = new Metrics(caches);
  endpoints.set("/metrics", metrics.endpoint);
  const forever = { attempts: Number.POSITIVE_INFINITY, firstMs: 250, maxMs: 5000, signal: shutdown };
  const installation = settings.installation ?? (await retry(() => installationId(client, homeNamespace), forever));
  isReady = true;
  log.info({ installation }, "waiting for the lease");

  const lease = newLease(client, settings, log);
  await lease.acquire(shutdown);
  metrics.lead();
  const runControllers = startControllers({
    client,
    caches,
    log,
    shutdown,
    slots: new RunSlots(settings.maxRuns, settings.maxJobs),
    jobs: { ...settings.jobs, installation, policy, logLevel: settings.logLevel },
    recordEvent: eventRecorder(client, log),
    tenantFor: (namespace, ownLog = log) => clusterTenant(client, { namespace, installation, policy, log: ownLog }),
    fence: () => lease.confirm(),
  });
  log.info("leading");

  await abortable(new Promise<never>(() => {}), shutdown).catch(() => {});
  isReady = false;
  log.info("shutting down");
  try {
    await abortable(
      Promise.all(runControllers.map((one) => one.stopped())),
      AbortSignal.timeout(settings.shutdownGraceMs),
    );
    await lease.release();
  } catch {
    log.warn("ending without handing over the lease; the next leader takes up what is unfinished");
  }
}

export function startControllers(operator: Operator, clock: Clock = systemClock): { stopped(): Promise<void> }[] {
  const runControllers = [restoreController(operator), backupController(operator)];
  for (const controller of runControllers) controller.start();
  startStorageController(operator);
  startTargetController(operator);
  startUpkeep(operator, clock);
  return runControllers;
}

export async function startCaches(
  client: KubeClient,
  settings: OperatorSettings,
  log: Logger,
  signal: AbortSignal,
): Promise<Caches> {
  const options = { namespaces: settings.namespaces, watchTimeoutMs: settings.watchTimeoutMs, log };
  const caches: Caches = {
    storages: new WatchCache(client, storageKind, options),
    targets: new WatchCache(client, targetKind, options),
    backups: new WatchCache(client, backupKind, options),
    restores: new WatchCache(client, restoreKind, options),
    schedules: new WatchCache(client, scheduleKind, options),
  };
  try {
    await Promise.all(Object.values(caches).map((cache) => cache.start(signal)));
  } catch (error) {
    if (!hasStatus(error, 404)) throw error;
    throw new Failure("ResourceMissing", 'This cluster lacks Lifeboat\'s CRDs. Run "lifeboat install" first.');
  }
  return caches;
}

function newLease(client: KubeClient, settings: OperatorSettings, log: Logger): Lease {
  return new Lease(client, {
    namespace: settings.homeNamespace,
    name: "lifeboat",
    // A container that restarts in the same pod knows that its predecessor is dead, and need not wait.
    identity: process.env.POD_NAME ?? `${hostname()}-${randomBytes(4).toString("hex")}`,
    durationMs: settings.leaseDurationMs,
    log,
    onLost() {
      log.fatal("another replica has taken the lease");
      process.exit(1);
    },
  });
}
