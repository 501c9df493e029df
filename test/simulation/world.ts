import { guarded } from "../../src/storage/guard.ts";
import { JobNode } from "./job-node.ts";
import { Network, SECRET } from "./network.ts";
import { OperatorProcess } from "./operator-process.ts";
import { Ledger } from "./rules/ledger.ts";
import { startLoop } from "./runtime/loop.ts";
import { ApiServer } from "./stand-ins/api-server.ts";
import { newDatabase, operations } from "./stand-ins/database.ts";
import { engineOf } from "./stand-ins/engine.ts";
import { Bucket, storeOf } from "./stand-ins/store.ts";

/** A minute before a slot of the schedules. */
const START_MS = Date.parse("2027-03-01T11:59:00Z");
const CACHES = { prod: ["a", "b", "c"], spare: ["a", "z"], scratch: ["a", "z"], blog: ["a", "b"] };
const HOMES = { prod: "shop", spare: "shop", scratch: "shop", blog: "blog" };
const OWNED = ["configmaps", "jobs", "roles", "rolebindings", "serviceaccounts"];

let world;

// The bundle puts these in the place of the product's own.
export const loadEngine = async () => world.engine;
export const newLogger = () => world.loggerFor({});
export const openStore = (spec, reach, signal) => world.openStore(spec, reach, signal);

/** One cluster with its operator, its databases and its buckets. Only the newest World of a process works. */
export class World {
  databases = new Map();
  engine = engineOf((target, reach, signal) => this.#dial(target, reach, signal));
  #buckets = new Map();

  /** `trace`, if given, is told all that happens, in words. */
  constructor(seed, trace) {
    world = this;
    this.trace = trace;
    this.loop = startLoop(seed, START_MS);
    this.api = new ApiServer(() => this.loop.clusterMs);
    this.ledger = new Ledger(this);
    this.network = new Network(this.loop, (call, fault) => this.ledger.onCall(call, fault));
    for (const name of new Set(Object.values(HOMES))) this.#addNamespace(name);
    for (const name of Object.keys(CACHES)) this.#addDatabase(name);
    this.api.listeners.add((change) => this.ledger.onObject(change));
    this.api.listeners.add((change) => this.#collectGarbage(change));
    this.node = new JobNode(this);
    this.operator = new OperatorProcess(this);
  }

  bucket(name) {
    if (!this.#buckets.has(name)) {
      const now = () => this.loop.nowMs;
      this.#buckets.set(name, new Bucket(name, now, (change) => this.ledger.onStored(change)));
    }
    return this.#buckets.get(name);
  }

  get buckets() {
    return [...this.#buckets.values()];
  }

  /** Two endpoints may each have a bucket of the same name. */
  bucketOf({ s3: { bucket, endpoint } }) {
    return this.bucket(endpoint ? `${bucket}@${new URL(endpoint).hostname}` : bucket);
  }

  /** "prod" and "prod-alias" are two Services for one database. A pod, if named, decides instead. */
  databaseOf({ url, pod }) {
    return this.databases.get(pod?.selector?.matchLabels.app ?? /\/\/([a-z]+)/.exec(url)[1]);
  }

  /** A run's log names the run, which is how a stand-in learns on whose behalf it is called. */
  loggerFor(bindings) {
    const write = (fields, message) => this.ledger.onLog(fields, message);
    const child = (more) => this.loggerFor({ ...bindings, ...more });
    return { debug: write, info: write, warn: write, error: write, fatal: write, bindings: () => bindings, child };
  }

  async openStore(spec, reach, signal) {
    const { credentialsSecretRef } = spec.s3;
    if (credentialsSecretRef) await reach.secrets.read(credentialsSecretRef, { required: ["password"] }, signal);
    const [bucket, caller] = [this.bucketOf(spec), this.ledger.callerOf(reach)];
    const send = (call, signal, effect) => this.network.call(Object.assign(call, { caller, spec }), signal, effect);
    return guarded(storeOf(bucket, spec.s3, send), spec);
  }

  async #dial(target, reach, signal) {
    await reach.secrets.read(target.credentialsSecretRef, { required: ["password"] }, signal);
    if (target.pod) await reach.pods.find(target.pod, signal);
    const [database, caller] = [this.databaseOf(target), this.ledger.callerOf(reach)];
    return (verb, argument, signal) => {
      const call = { port: "database", verb, subject: database.name, database, argument, caller, signal };
      return this.network.call(call, signal, () => {
        this.ledger.onDatabase(call);
        const answer = operations[verb](database, argument);
        if (verb === "snapshot") this.ledger.onSnapshot(answer, argument.options, caller.run);
        if (verb === "readBack") caller.run.deed.wasReadBack = answer;
        if (verb === "write") this.ledger.onData(database);
        return answer;
      });
    };
  }

  #addNamespace(name) {
    this.api.create("namespaces", "", { metadata: { name } });
    this.api.create("secrets", name, { metadata: { name: "login" }, data: { password: btoa(SECRET) } });
  }

  #addDatabase(name) {
    const parts = Object.fromEntries(CACHES[name].map((cache) => [`cache/${cache}`, `${name}-${cache}`]));
    this.databases.set(name, newDatabase(name, parts));
    this.ledger.onData(this.databases.get(name));
    this.api.create("pods", HOMES[name], {
      metadata: { name: `${name}-0`, labels: { app: name } },
      spec: { containers: [{ name: "database" }] },
      status: { phase: "Running", podIP: `10.0.0.${this.databases.size}` },
    });
  }

  #collectGarbage({ before, now }) {
    if (now || !before.kind) return;
    this.loop.outside(50, () => {
      for (const plural of OWNED) {
        for (const one of this.api.list(plural)) {
          if (one.metadata.ownerReferences?.[0]?.uid === before.metadata.uid) this.api.delete(plural, one);
        }
      }
    });
  }
}
