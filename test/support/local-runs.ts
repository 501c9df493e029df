import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { pino } from "pino";
import { backupKind } from "../../src/api/backup.ts";
import { restoreKind } from "../../src/api/restore.ts";
import { storageKind } from "../../src/api/storage.ts";
import { targetKind } from "../../src/api/target.ts";
import { AddressPolicy } from "../../src/base/address-policy.ts";
import { Failure } from "../../src/base/failure.ts";
import { Secrets } from "../../src/base/secrets.ts";
import { recordFile } from "../../src/cli/local/record-file.ts";
import { seeThrough } from "../../src/executors/see-through.ts";
import { backupProcedure } from "../../src/runs/backup/procedure.ts";
import { restoreProcedure } from "../../src/runs/restore/procedure.ts";
import { connectTarget, missingResource, openStorage } from "../../src/tenant/tenant.ts";

/**
 * Real backups and restores with no operator. `setup` is plain data, so that a child process can share it:
 * `{dir, namespace, targets, storages, secrets, kubeconfig?, pods?, site?}`. Specs default to target "db" and
 * storage "main". Make one with `localRuns` in world.ts.
 */
export class LocalRuns {
  constructor(setup) {
    this.setup = setup;
    this.backups = {};
  }

  /** Resolves to `{status, reason, message, name, hasLeftovers, moments, reports}`; a failed run does not throw. */
  async backup(spec = {}, options = {}) {
    const parsed = backupKind.spec.parse({ targetRef: { name: "db" }, storageRef: { name: "main" }, ...spec });
    const result = await this.#run(() => backupProcedure(parsed), options);
    this.backups[result.name] = { spec: parsed, status: result.status };
    return result;
  }

  async restore(spec, options = {}) {
    const parsed = restoreKind.spec.parse({ targetRef: { name: "db" }, ...spec });
    return this.#run((name) => restoreProcedure(parsed, { name }), options);
  }

  /** Starts the run in a child process that gets SIGKILL at `moment`. Call `backup` or `restore` again to recover. */
  async killed(kind, spec, { name, moment }) {
    const { spawnRun } = await import("./run-process.ts");
    const [code, signal] = await (await spawnRun({ setup: this.setup, kind, spec, name, moment })).exited;
    if (signal !== "SIGKILL" && code !== 0) throw new Error(`The run's process failed with code ${code}.`);
    return signal === "SIGKILL";
  }

  async site() {
    const { namespace, targets, storages, secrets, kubeconfig, dir } = this.setup;
    const lookup = (kind, specs) => async (name) => {
      if (!specs[name]) throw missingResource(kind.kind, name);
      return kind === backupKind ? specs[name] : kind.spec.parse(specs[name]);
    };
    return {
      namespace,
      installation: "tests",
      resources: {
        target: lookup(targetKind, targets),
        targets: async () =>
          new Map(Object.entries(targets).map(([name, spec]) => [name, targetKind.spec.parse(spec)])),
        storage: lookup(storageKind, storages),
        backup: lookup(backupKind, this.backups),
      },
      secrets: new Secrets(
        async (name) =>
          secrets[name] &&
          Object.fromEntries(Object.entries(secrets[name]).map(([key, text]) => [key, Buffer.from(text)])),
      ),
      pods: kubeconfig ? await podsIn(kubeconfig, namespace) : { find: async () => this.setup.pods },
      addresses: new AddressPolicy(),
      log: pino({ level: process.env.LAB_LOG ?? "error" }),
      isLocal: true,
      mayUseAmbientIdentity: false,
      mayReadOtherNamespaces: false,
      filesystemRoots: [dir],
      claimMounts: {},
      ...this.setup.site,
    };
  }

  /** Dispose the result. */
  async repository(name = "main") {
    return openStorage(await this.site(), name, new AbortController().signal);
  }

  /** Dispose the result. */
  async connect(name = "db") {
    return connectTarget(await this.site(), name, new AbortController().signal);
  }

  async manifest(backup, storage = "main") {
    using repository = await this.repository(storage);
    const key = { namespace: this.setup.namespace, target: "db", id: backup.status.backupId };
    return await repository.readManifest(key, new AbortController().signal);
  }

  /**
   * A moment is a step as it begins, or the instant before the record is saved: the work since the last one is
   * done, and nobody knows. `onMoment(label, {cancel, shutDown})` is called at each.
   */
  async #run(procedureOf, { name = `run-${randomBytes(4).toString("hex")}`, onMoment, onReport, context }) {
    const [cancel, shutdown] = [new AbortController(), new AbortController()];
    const controls = {
      cancel: () => cancel.abort(),
      shutDown: () => shutdown.abort(new Failure("Interrupted", "shut down")),
    };
    const store = recordFile(join(this.setup.dir, "records", `${name}.json`));
    const [moments, reports] = [[], []];
    const reach = (label) => {
      if (moments.includes(label)) return;
      moments.push(label);
      onMoment?.(label, controls);
    };
    let [step, saves] = ["Pending", 0];
    const { report, ...end } = await seeThrough(procedureOf(name), {
      tenant: await this.site(),
      name,
      createdAt: new Date(),
      records: {
        load: store.load,
        save(record) {
          reach(`${step} / save ${++saves}`);
          return store.save(record);
        },
      },
      async report(report) {
        reports.push(report);
        onReport?.(report, controls);
        if (report.status.targetState === "PartlyWritten") reach("first write");
        if (!report.status.step || report.status.step === step) return;
        [step, saves] = [report.status.step, 0];
        reach(step);
      },
      turn: { take: async () => false, release() {} },
      async fence() {},
      cancel: cancel.signal,
      shutdown: shutdown.signal,
      ...context,
    });
    return { ...report, ...end, name, moments, reports };
  }
}

async function podsIn(kubeconfig, namespace) {
  const [{ KubeClient }, { podsOf }] = await Promise.all([
    import("../../src/kube/client.ts"),
    import("../../src/kube/pods.ts"),
  ]);
  return podsOf(new KubeClient({ kubeconfig }), namespace);
}

/** `spec.from` for a finished backup. */
export function from(backup, storage = "main") {
  return { from: { storageRef: { name: storage }, backupId: backup.status.backupId } };
}
