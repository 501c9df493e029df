import { isFinished } from "../../../src/api/run.ts";
import { hasData } from "../stand-ins/database.ts";
import { checkBackupEnd, checkPublished } from "./backups.ts";
import { checkDeletedObject, checkRemoval } from "./deletions.ts";
import { checkCall, checkLog } from "./limits.ts";
import { checkRestoreEnd } from "./outcomes.ts";
import { demand } from "./violation.ts";
import { checkTurn, checkWrite, noteUnread } from "./writes.ts";

/** The time that a handful of calls take when nothing is slow. */
const INSTANT_MS = 150;

/**
 * What truly happened, as seen from outside the product: at the API server, the buckets and the databases.
 * It hands each event to the rules as it happens.
 */
export class Ledger {
  /** By uid: `{label, object, createdMs, endedMs, isUsers, deed}` for each Backup and Restore. */
  runs = new Map();
  /** Every backup that a bucket holds or held. */
  stored = [];
  /** By its text, each archive that a database has given out: `{database, parts, takenMs, options, isWhole, run}`. */
  snapshots = new Map();
  /** By database: the run that worked on it last. */
  lastUsers = new Map();
  /** By database: the last stretch in which it had data, as `{sinceMs, untilMs}`. */
  filled = new Map();
  /** The runs that have work open on a database, each with the living process that does it. */
  atWork = new Map();
  /** By database: when a restore of it last completed. */
  restoredMs = new Map();
  /** By uid: when an object's spec last changed. */
  editedMs = new Map();
  /** By namespace: when it was deleted. */
  ended = new Map();
  /** The run behind each attempt on a database, and behind each key that was uploaded. */
  attempts = new Map();
  uploaders = new Map();
  clockMovedMs = 0;
  reached = new Set();
  #named = new Map();
  #replaced = [];

  constructor(world) {
    this.world = world;
  }

  get nowMs() {
    return this.world.loop.nowMs;
  }

  /** The operator cannot know what changed after this: a reply or a watch was still on its way. */
  get knownUntilMs() {
    return this.nowMs - INSTANT_MS - this.world.network.delayedMs;
  }

  /** Every version that the objects of a kind have had since an instant. */
  versionsSince(sinceMs, plural, namespace) {
    const earlier = this.#replaced.filter((one) => one.plural === plural && one.untilMs >= sinceMs);
    const all = [...earlier.map(({ object }) => object), ...this.world.api.list(plural)];
    return all.filter(({ metadata }) => metadata.namespace === namespace);
  }

  runNamed(kind, namespace, name) {
    return this.#named.get(`${kind} ${namespace}/${name}`);
  }

  recordOf({ namespace, name, uid }) {
    const isIts = ({ metadata }) => [name, uid].some((end) => metadata.name.endsWith(`-${end}`));
    return this.world.api.list("configmaps", namespace).find(isIts);
  }

  callerOf({ namespace, log }) {
    const { kind, name } = log.bindings();
    return { namespace, run: this.runNamed(kind, namespace, name) };
  }

  storedAt(bucket, key) {
    return this.stored.findLast((one) => one.bucket === bucket && key.startsWith(one.folder) && !one.removedMs);
  }

  onCall(call, fault) {
    const by = call.caller?.run ? ` for ${call.caller.run.label}` : "";
    this.world.trace?.(`  ${call.port} ${call.verb} ${call.subject}${by}${fault ? ` (${fault})` : ""}`);
    if (fault) this.reached.add(`${call.port} call: ${fault}`);
    if (call.verb === "cleanUp") this.atWork.delete(call.caller.run);
    if (call.verb === "begin") this.attempts.set(call.argument.attemptId, call.caller.run);
    if (call.verb === "readBack" && fault && fault !== "slow") noteUnread(this, call.caller.run);
    if (call.verb === "upload") this.uploaders.set(call.key, call.caller.run);
    checkCall(this, call);
  }

  onLog(fields, message) {
    this.world.trace?.(`  log ${message} ${JSON.stringify(fields)}`);
    checkLog(fields);
  }

  onProcessEnd(process) {
    for (const [run, itsProcess] of this.atWork) {
      if (itsProcess !== process) continue;
      const { writes } = run.deed;
      const doing = writes.length === 0 ? "reading" : writes.at(-1).isRollback ? "rolling back" : "writing";
      if (!run.endedMs) this.reached.add(`${process.pod ? "Job" : "operator"} ended while ${doing}`);
      this.atWork.delete(run);
    }
  }

  onObject({ plural, before, now }) {
    if (before?.kind) this.#replaced.push({ plural, object: before, untilMs: this.nowMs });
    if (now && now.metadata.generation !== before?.metadata.generation) this.editedMs.set(now.metadata.uid, this.nowMs);
    if (plural !== "backups" && plural !== "restores") return;
    if (!before) return this.#addRun(now);
    const run = this.runs.get(before.metadata.uid);
    if (!now || (now.metadata.deletionTimestamp && !before.metadata.deletionTimestamp)) checkDeletedObject(this, run);
    if (!now) return;
    run.object = now;
    const { phase, targetState = "", conditions } = now.status;
    const ready = conditions?.find(({ type }) => type === "Ready");
    this.world.trace?.(`  ${run.label} is ${phase} ${targetState} ${ready?.reason}: ${ready?.message}`);
    const held = now.metadata.deletionTimestamp && conditions?.find(({ type }) => type === "Held");
    if (held) this.reached.add(`deletion refused: ${held.reason}`);
    if (isFinished(before.status)) {
      demand(phase === before.status.phase, "A final phase is final", `${run.label} became ${phase}`);
    } else if (isFinished(now.status)) {
      run.endedMs = this.nowMs;
      if (phase === "Failed") this.reached.add(`failed as ${ready.reason}`);
      demand(ready.reason !== "InternalError", "No run meets an internal error", ready.message);
      (plural === "backups" ? checkBackupEnd : checkRestoreEnd)(this, run, ready);
    }
  }

  onStored({ bucket, key, body }) {
    const isByOperator = this.world.network.current !== undefined;
    if (body && key.endsWith("/manifest.json")) {
      const backup = this.#addStored(bucket, key, JSON.parse(body));
      if (isByOperator) checkPublished(this, backup);
      return;
    }
    const backup = this.storedAt(bucket, key);
    if (!backup || key.endsWith("/hold")) return;
    if (body) backup.isDamaged = true;
    if (isByOperator) checkRemoval(this, backup, key);
    if (key.endsWith("/manifest.json")) backup.removedMs = this.nowMs;
  }

  onDatabase(call) {
    const { verb, database, argument, caller } = call;
    if (verb === "probe" || verb === "isEmpty") return;
    demand(caller.run, "Only a run works on a database", `${verb} on ${database.name}`);
    if (verb === "begin" && caller.run.deed.writes.length === 0) caller.run.deed.stagedMs = this.nowMs;
    checkTurn(this, call);
    if (verb === "write") checkWrite(this, caller.run, database, argument, call.signal);
  }

  onSnapshot(text, options, run) {
    const isWhole = !options.caches && !options.configurationOnly;
    this.snapshots.set(text, { ...JSON.parse(text), takenMs: this.nowMs, options, isWhole, run });
  }

  /** Call after every change of a database's parts. */
  onData(database) {
    const { sinceMs, untilMs } = this.filled.get(database) ?? {};
    const had = sinceMs !== undefined && untilMs === undefined;
    if (had !== hasData(database))
      this.filled.set(database, had ? { sinceMs, untilMs: this.nowMs } : { sinceMs: this.nowMs });
  }

  /** A Restore that has written keeps its name, so its successors answer for the same deed. */
  #addRun(object) {
    const { namespace, name, uid } = object.metadata;
    const label = `${object.kind} ${namespace}/${name}`;
    const isUsers = this.world.network.current === undefined;
    const earlier = this.#named.get(label);
    // A run that outlives its deleted record may save it anew.
    const isRemembered = !earlier?.deed.isForgotten || this.recordOf(object.metadata) !== undefined;
    const isHeir = earlier?.isUsers && earlier.deed.writes.length > 0 && isRemembered;
    const deed = isHeir ? earlier.deed : { writes: [], published: [] };
    const run = { label, object, createdMs: this.nowMs, isUsers, deed, earlier };
    this.runs.set(uid, run);
    this.#named.set(label, run);
  }

  #addStored(bucket, key, manifest) {
    const folder = key.slice(0, -"manifest.json".length);
    const snapshot = this.snapshots.get(bucket.objects.get(`${folder}data.zip`)?.body.toString());
    const run = this.world.network.current?.caller.run;
    const backup = {
      bucket,
      folder,
      manifest,
      snapshot,
      run,
      label: `${bucket.name}/${folder}`,
      publishedMs: this.nowMs,
    };
    // A manifest's own date counts, but never as later than the store's.
    backup.orderMs = Math.min(Date.parse(manifest.startTime), this.nowMs);
    if (!snapshot && !run) {
      // The mirror of a damaged one.
      Object.assign(backup, { isDamaged: true, snapshot: this.stored.find((one) => one.folder === folder).snapshot });
    }
    run?.deed.published.push(backup);
    this.stored.push(backup);
    return backup;
  }
}
