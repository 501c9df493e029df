// An operator inside the test's process, so that its clock can be moved and its commands need no pod.
import { setMaxListeners } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DeleteObjectCommand } from "@aws-sdk/client-s3";
import { pino } from "pino";
import { expect, onTestFinished } from "vitest";
import { newBackupId } from "../../src/archive/layout.ts";
import { after } from "../../src/base/waiting.ts";
import { clusterTenant } from "../../src/executors/cluster-tenant.ts";
import { RunSlots } from "../../src/executors/slots.ts";
import { KubeClient } from "../../src/kube/client.ts";
import { eventRecorder } from "../../src/kube/events.ts";
import { startCaches, startControllers } from "../../src/operator/main.ts";
import { openStorage } from "../../src/tenant/tenant.ts";
import { tempDir } from "../lab/leftovers.ts";
import { sharedCluster, sharedS3 } from "../lab/shared.ts";
import { eventually } from "./eventually.ts";
import { newTenant } from "./tenant.ts";
import { newBucket } from "./world.ts";

export const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const NEVER = new AbortController().signal;
const POLICY = {
  allowAddresses: [],
  denyAddresses: [],
  filesystemRoots: [],
  grantFilesystem: [],
  grantIdentity: [],
  grantCrossNamespace: [],
};

/** Runs like the real one, and can be put forward. */
class MovableClock {
  #aheadMs = 0;
  #timers = new Set();

  now() {
    return Date.now() + this.#aheadMs;
  }

  after(delayMs, callback) {
    const dueMs = this.now() + delayMs;
    let real;
    const cancel = () => {
      real[Symbol.dispose]();
      this.#timers.delete(arm);
    };
    const arm = () => {
      real?.[Symbol.dispose]();
      real = after(dueMs - this.now(), () => {
        cancel();
        callback();
      });
    };
    this.#timers.add(arm);
    arm();
    return { [Symbol.dispose]: cancel };
  }

  moveTo(time) {
    this.#aheadMs = new Date(time).getTime() - Date.now();
    for (const arm of this.#timers) arm();
  }

  advance(ms) {
    this.moveTo(this.now() + ms);
  }
}

/** A `command` target whose database is one local file. */
export function fileTarget(text = "one") {
  const path = join(tempDir("db").path, "data");
  writeFileSync(path, text);
  const command = { backup: ["cat", path], restore: ["sh", "-c", 'cat > "$0"', path] };
  return { path, spec: { command }, read: () => readFileSync(path, "utf8"), write: (now) => writeFileSync(path, now) };
}

export function conditionOf(object, type) {
  return object.status.conditions?.find((condition) => condition.type === type);
}

/** A tenant with the storage "main" (`bucket`), the target "db" (`db`) and a clock. No operator runs until `start`. */
export async function newWorld(storage = {}, bucketOptions = undefined) {
  const cluster = sharedCluster();
  const tenant = await newTenant(cluster, "upkeep");
  const { namespace } = tenant;
  const log = pino({ level: process.env.LAB_LOG ?? "silent" });
  const tenantOf = (client, installation) => ({
    ...clusterTenant(client, { namespace, installation, policy: POLICY, log }),
    isLocal: true,
  });
  const [clock, db, ownClient] = [new MovableClock(), fileTarget(), new KubeClient({ kubeconfig: cluster.kubeconfig })];
  onTestFinished(() => ownClient[Symbol.dispose]());
  const bucket = await tenant.storage("main", storage, bucketOptions);
  await tenant.apply("BackupTarget", "db", { spec: db.spec });
  let syncs = 0;

  const world = {
    ...tenant,
    clock,
    db,
    bucket,

    /** Gives a function that stops it. It holds no lease, so two of them really do act at once. */
    async start({ installation = "here", kubeconfig = cluster.kubeconfig } = {}) {
      const [client, ending] = [new KubeClient({ kubeconfig }), new AbortController()];
      const shutdown = ending.signal;
      setMaxListeners(0, shutdown);
      const operator = {
        client,
        log,
        shutdown,
        caches: await startCaches(client, { namespaces: [namespace], watchTimeoutMs: 600_000 }, log, shutdown),
        slots: new RunSlots(4, 4),
        jobs: { installation, policy: POLICY, pullSecrets: [] },
        recordEvent: eventRecorder(client, log),
        tenantFor: () => tenantOf(client, installation),
        fence: async () => shutdown.throwIfAborted(),
      };
      const controllers = startControllers(operator, clock);
      const stop = async () => {
        ending.abort(new Error("stopped"));
        await Promise.all(controllers.map((one) => one.stopped()));
        client[Symbol.dispose]();
      };
      onTestFinished(stop);
      return stop;
    },

    schedule: (spec, { name = "nightly", ...metadata } = {}) =>
      tenant.apply("BackupSchedule", name, {
        metadata,
        spec: {
          schedule: "0 0 29 2 *",
          ...spec,
          template: { targetRef: { name: "db" }, storageRef: { name: "main" }, ...spec.template },
        },
      }),

    /** Moves the clock to the schedule's next run, and gives that Backup's summary and name once it has finished. */
    async nextRun(name = "nightly") {
      const { nextRunTime, lastBackup: before } = await tenant.until("BackupSchedule", name, { reason: "Scheduled" });
      clock.moveTo(nextRunTime);
      const isNew = expect.toSatisfy((backup) => backup !== undefined && backup !== before);
      const { lastBackup } = await tenant.until("BackupSchedule", name, { lastBackup: isNew });
      return { ...(await tenant.finished("Backup", lastBackup)), name: lastBackup };
    },

    /** Moves the clock to the schedule's next drill, and gives its outcome. */
    async nextDrill(name = "nightly") {
      const isAhead = expect.toSatisfy((time) => Date.parse(time) > clock.now());
      const { nextDrillTime } = await tenant.until("BackupSchedule", name, { nextDrillTime: isAhead });
      clock.moveTo(nextDrillTime);
      const time = expect.toSatisfy((ended) => ended >= nextDrillTime);
      return (await tenant.until("BackupSchedule", name, { lastDrill: { time } })).lastDrill;
    },

    /** Stores a backup as an earlier run would have, with no object for it, and gives its id. */
    async seed(time, options = {}) {
      const { storages = ["main"], text = time, tag = "nightly", target = "db", purpose = "ordinary" } = options;
      const origin = { lifeboatVersion: "0.1.0", installation: "here", run: "old", schedule: "nightly" };
      const key = { namespace, target, id: newBackupId(tag, new Date(time)) };
      const startTime = new Date(time).toISOString();
      for (const name of storages) {
        using repository = await openStorage(tenantOf(ownClient, "here"), name, NEVER);
        const bytes = (async function* () {
          yield Buffer.from(text);
        })();
        const artifacts = [await repository.writeArtifact(key, { name: "data", format: "dump" }, bytes, NEVER)];
        const engine = { name: "command", version: "unknown" };
        const facts = { tag, purpose, startTime, completionTime: startTime, engine, contents: [], warnings: [] };
        const manifest = { formatVersion: 1, ...key, ...facts, origin: { ...origin, ...options.origin }, artifacts };
        await repository.publish({ ...manifest, ...options.manifest }, NEVER);
      }
      return key.id;
    },

    /** The ids of the backups in a bucket that have any object, sorted. */
    stored: async (from = bucket) => [...new Set((await from.keys()).map((key) => key.split("/")[2]))].sort(),
    keysOf: async (id, from = bucket) => (await from.keys()).filter((key) => key.includes(`/${id}/`)),
    removeKey: (Key, from = bucket) => sharedS3().client.send(new DeleteObjectCommand({ Bucket: from.name, Key })),
    async damage(id, from = bucket) {
      const key = (await world.keysOf(id, from)).find((name) => name.includes("/data."));
      const bytes = await from.get(key);
      bytes[bytes.length - 1] ^= 1;
      await from.put(key, bytes);
    },

    /** Copies every object of `bucket` into a new one, and points the storage "main" at that. */
    async moveToCopy() {
      const copy = await newBucket();
      for (const key of await bucket.keys()) await copy.put(key, await bucket.get(key));
      await tenant.patch("BackupStorage", "main", { spec: { s3: { bucket: copy.name } } });
      return copy;
    },
    /** Leaves a Backup's status as version 0.1.0 wrote it. */
    asReleased(name) {
      const status = { endpoint: null, database: null, coverage: null, schedule: null, foreign: null };
      const path = `/apis/lifeboat.dev/v1alpha1/namespaces/${namespace}/backups/${name}/status`;
      return tenant.call("PATCH", path, { status }, "application/merge-patch+json");
    },
    /** Deletes a Backup with `deletionPolicy: Delete`. */
    async deleteWithData(name) {
      await tenant.patch("Backup", name, { spec: { deletionPolicy: "Delete" } });
      const finalizersOf = async () => (await tenant.get("Backup", name)).metadata.finalizers;
      await eventually(async () => expect(await finalizersOf()).toEqual(["lifeboat.dev/delete-data"]));
      await tenant.delete("Backup", name);
    },

    names: async (kind) => (await tenant.list(kind)).map(({ metadata }) => metadata.name).sort(),
    askForSync: (name = "main") =>
      tenant.patch("BackupStorage", name, { metadata: { annotations: { "lifeboat.dev/sync": String(++syncs) } } }),
    condition: (kind, name, type, expected) =>
      eventually(async () => {
        const condition = conditionOf(await tenant.get(kind, name), type);
        if (expected) expect(condition).toMatchObject(expected);
        else expect(condition).toBeUndefined();
        return condition;
      }),
    event: (reason) =>
      eventually(async () => expect(await tenant.list("Event")).toContainEqual(expect.objectContaining({ reason }))),
  };
  return world;
}
