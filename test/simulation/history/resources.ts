// The steps that create or replace a resource. Every field has a default, so that shrinking may drop any of them.
import { SCHEDULE_LABEL } from "../../../src/api/backup.ts";
import { DRILL_LABEL } from "../../../src/api/schedule.ts";

const login = { name: "login" };
const ref = (name) => name && { name };
const marks = (label, value) => value && { labels: { [label]: value }, annotations: { [label]: value } };

/** Each gives `[plural, name, fields]`, or nothing when the step makes no sense in this world. */
export const resources = {
  target({ name = "db", namespace, database = namespace ?? "prod", via, scratch }) {
    const host = { alias: `${database}-alias`, pod: `${name}-service` }[via] ?? database;
    const pod = via === "pod" ? { selector: { matchLabels: { app: database } } } : undefined;
    const infinispan = { url: `http://${host}:11222`, pod, credentialsSecretRef: login };
    return ["backuptargets", name, { spec: { infinispan, scratch } }];
  },

  storage({ name = "main", bucket = "one", endpoint, lock, ambient, readOnly, keepSafety, verify }) {
    const s3 = {
      bucket,
      endpoint: endpoint && `http://${endpoint}`,
      credentialsSecretRef: ambient ? undefined : login,
      objectLock: lock && { mode: "Compliance", retainFor: "30d" },
    };
    const keepSafetyBackups = readOnly ? undefined : keepSafety;
    const spec = { s3, compression: "None", readOnly, keepSafetyBackups, verifyInterval: verify && "1d" };
    return ["backupstorages", name, { spec }];
  },

  backup({ name = "b1", forged, ...options }) {
    return ["backups", name, { metadata: marks(SCHEDULE_LABEL, forged && "nightly"), spec: backupSpec(options) }];
  },

  restore(step, { api }) {
    const { name = "r1", namespace = "shop", target = "db", storage = "main", backup, undo, caches, quiesce } = step;
    const {
      sourceNamespace,
      sourceTarget,
      onlyIfEmpty,
      onFailure,
      dryRun,
      noSafety,
      forged,
      timeout = "2m",
      job,
    } = step;
    let from = { storageRef: ref(storage), latest: {}, sourceNamespace, sourceTarget };
    if (backup) from = { backupRef: ref(backup) };
    if (undo) {
      const safety = api.get("restores", namespace, undo)?.status.safetyBackup;
      if (!safety) return undefined;
      from = { storageRef: ref(safety.storage), backupId: safety.backupId };
    }
    const infinispan = !undo && (caches || quiesce) ? { caches, quiesce } : undefined;
    const options = { onlyIfEmpty, onFailure, dryRun, timeout, safetyBackup: !noSafety, undo: Boolean(undo) };
    const spec = { targetRef: ref(target), from, infinispan, executor: job && "Job", ...options };
    return ["restores", name, { metadata: marks(DRILL_LABEL, forged && "nightly"), spec }];
  },

  schedule({ keepLast, drill, suspend, immediate, ...options }) {
    const spec = {
      schedule: "*/5 * * * *",
      template: backupSpec(options),
      retention: keepLast && { keepLast },
      drill: drill && { schedule: "*/5 * * * *", targetRef: ref("scratch"), timeout: "2m" },
      keepFailed: 1,
      suspend,
      immediate,
    };
    return ["backupschedules", "nightly", { spec }];
  },
};

function backupSpec({
  target = "db",
  storage = "main",
  copyTo,
  policy,
  caches,
  configurationOnly,
  quiesce,
  timeout = "2m",
  job,
}) {
  return {
    targetRef: ref(target),
    storageRef: ref(storage),
    copyTo: copyTo && [ref(copyTo)],
    deletionPolicy: policy,
    executor: job && "Job",
    infinispan: caches || configurationOnly || quiesce ? { caches, configurationOnly, quiesce } : undefined,
    timeout,
  };
}
