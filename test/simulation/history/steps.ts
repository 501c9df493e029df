// What a step can do to the world. Every field has a default, so that shrinking may drop any of them.
import { DRILL_LABEL } from "../../../src/api/schedule.ts";
import { ApiFailure } from "../../../src/kube/client.ts";
import { mergePatch } from "../stand-ins/patches.ts";
import { resources } from "./resources.ts";
import { storeBackup } from "./stored.ts";

const PLURALS = {
  Backup: "backups",
  Restore: "restores",
  Target: "backuptargets",
  Storage: "backupstorages",
  Schedule: "backupschedules",
};
/** Their names alone fill a ConfigMap. */
const MANY_COUNTERS = Array.from({ length: 3400 }, (_, index) => `counter/${String(index).padStart(240, "c")}`);

export function perform(world, step) {
  try {
    if (step.do in resources) apply(world, step);
    else steps[step.do](world, step);
  } catch (error) {
    // A namespace that is being deleted takes nothing new.
    if (!(error instanceof ApiFailure && error.status === 403)) throw error;
  }
}

function apply(world, step) {
  const { api } = world;
  const { namespace = "shop" } = step;
  const [plural, name, fields] = resources[step.do](step, world) ?? [];
  if (!plural) return;
  const { metadata, spec } = JSON.parse(JSON.stringify(fields));
  const before = api.get(plural, namespace, name);
  if (!before) api.create(plural, namespace, { metadata: { name, ...metadata }, spec });
  // A run's spec is frozen.
  else if (plural !== "backups" && plural !== "restores") api.update(plural, before, { ...before, spec });
}

/** Runs `change` on the object that a step means: by its name, or else by its place among those of its kind. */
function onObject(change) {
  return (world, step) => {
    const { kind = "Restore", namespace = "shop", name, index = 0 } = step;
    const plural = PLURALS[kind];
    const all = world.api.list(plural, namespace);
    const object = name ? world.api.get(plural, namespace, name) : all[index % all.length];
    const patch = (fields) => world.api.update(plural, object, mergePatch(object, fields));
    if (object) change(world, { plural, object, patch }, step);
  };
}

function onDatabase(change) {
  return (world, step) => {
    const database = world.databases.get(step.database ?? "prod");
    change(database, step, world);
    world.ledger.onData(database);
  };
}

const steps = {
  wait() {},

  cancel: onObject((_, { patch }) => patch({ spec: { cancel: true } })),
  hold: onObject((_, { patch, plural }, { release }) => plural === "backups" && patch({ spec: { hold: !release } })),
  forge: onObject((_, { patch }) => {
    const mark = { [DRILL_LABEL]: "nightly" };
    patch({ metadata: { labels: mark, annotations: mark } });
  }),
  delete: onObject(({ api }, { plural, object, patch }, { policy }) => {
    api.delete(plural, policy && plural === "backups" ? patch({ spec: { deletionPolicy: policy } }) : object);
  }),

  /** As GitOps does: the same manifest again, as soon as the object has gone. */
  recreate: onObject((world, { plural, object }) => {
    const { api, loop, ledger } = world;
    const { namespace, name, uid, labels, annotations } = object.metadata;
    if (ledger.runs.get(uid)?.isUsers === false) return;
    const create = () => {
      if (api.get(plural, namespace, name) || ledger.ended.has(namespace)) return;
      api.create(plural, namespace, {
        metadata: { name, labels, annotations },
        spec: mergePatch(object.spec, { cancel: null }),
      });
    };
    api.listeners.add(({ before, now }) => !now && before.metadata.uid === uid && loop.outside(0, create));
    api.delete(plural, object);
  }),

  deleteRecord: onObject(({ api, ledger }, { object: { metadata } }) => {
    const record = ledger.recordOf(metadata);
    if (!record) return;
    ledger.runs.get(metadata.uid).deed.isForgotten = true;
    api.delete("configmaps", record);
  }),

  deleteNamespace({ api, ledger }, { namespace = "shop" }) {
    if (ledger.ended.has(namespace)) return;
    ledger.ended.set(namespace, ledger.nowMs);
    api.delete("namespaces", api.get("namespaces", "", namespace));
    for (const plural of [...Object.values(PLURALS), "configmaps", "secrets", "jobs", "roles"]) {
      for (const one of api.list(plural, namespace)) api.delete(plural, one);
    }
  },

  /** As a careless rotation does: the Secret is gone for a while. */
  recreateSecret({ api, loop, ledger }, { seconds = 1 }) {
    const secret = api.get("secrets", "shop", "login");
    if (!secret) return;
    api.delete("secrets", secret);
    const body = { metadata: { name: "login" }, data: secret.data };
    loop.outside(seconds * 1000, () => ledger.ended.has("shop") || api.create("secrets", "shop", body));
  },

  sync: (world, { name = "main" }) =>
    onObject((_, { patch }) => patch({ metadata: { annotations: { "lifeboat.dev/sync": String(world.loop.turns) } } }))(
      world,
      { kind: "Storage", name },
    ),

  kill: ({ operator }, { seconds = 0 }) => operator.kill(seconds * 1000),
  shutDown: ({ operator }, { seconds = 0 }) => operator.shutDown(seconds * 1000),
  endPod({ node, api }, { how }) {
    const [process] = node.processes.values();
    if (!process) return;
    const { namespace, name } = process.pod.metadata;
    const plural = { evict: "pods", deleteJob: "jobs" }[how];
    if (plural) api.delete(plural, api.get(plural, namespace, name));
    else process.exit(137);
  },

  /** For `times` calls, or for all calls of some `seconds`. */
  fault({ network, loop }, { on = "call", how = "refuse", times = 1, seconds }) {
    // Below these two, the real clients give up by themselves.
    const mayHang = on === "snapshot" || on === "download" || on === "read back";
    const limits = seconds ? { times: Number.POSITIVE_INFINITY, untilMs: loop.nowMs + seconds * 1000 } : { times };
    network.faults.push({
      on,
      how: how === "hang" && !mayHang ? "slow" : how,
      untilMs: Number.POSITIVE_INFINITY,
      ...limits,
    });
  },
  lag({ network }, { seconds = 1 }) {
    network.watchLagMs = seconds * 1000;
    network.delayedMs += seconds * 1000;
  },
  cutWatches({ network }) {
    network.cutWatches();
    network.delayedMs += 1000;
  },

  /** Sets how far the clock is off: that of the whole cluster, or that of the operator's node alone. */
  clock({ loop, ledger }, { minutes = 0, nodeOnly }) {
    loop.offsets[nodeOnly ? "node" : "cluster"] = minutes * 60_000;
    ledger.clockMovedMs = loop.nowMs;
    ledger.reached.add("clock moved");
  },

  write: onDatabase(({ parts }, { cache = "a" }, { loop }) => {
    parts[`cache/${cache}`] = `written-${loop.turns}`;
  }),
  empty: onDatabase(({ parts }) => {
    for (const part of Object.keys(parts)) parts[part] = "";
  }),
  grow: onDatabase(({ parts }) => {
    for (const counter of MANY_COUNTERS) parts[counter] = "1";
  }),
  breakNextWrite: onDatabase((database) => {
    database.failsAfterWrite = true;
  }),

  stored: storeBackup,

  /** As a replication job would. */
  mirror(world, { from = "one", to = "two" }) {
    const destination = world.bucket(to);
    for (const [key, { body }] of world.bucket(from).objects)
      if (!destination.objects.has(key)) destination.put(key, body);
  },

  /** Flips one bit of a value, so that the archive still parses and only its checksum can tell. */
  damage({ ledger }, { index = 0 }) {
    const whole = ledger.stored.filter(({ removedMs, isDamaged }) => !removedMs && !isDamaged);
    const { bucket, folder } = whole.at(-1 - (index % whole.length)) ?? {};
    if (!bucket) return;
    const body = Buffer.from(bucket.objects.get(`${folder}data.zip`).body);
    body[body.indexOf('","parts"') - 1] ^= 0x20;
    bucket.put(`${folder}data.zip`, body);
  },
};
