import { GROUP, type Resource } from "../api/resource.ts";
import { isFinished, type RunStatus } from "../api/run.ts";
import { messageOf, toFailure } from "../base/failure.ts";
import { abortable, backoffMs } from "../base/waiting.ts";
import type { RunEnd, Turn } from "../executors/executor.ts";
import { inProcess } from "../executors/in-process.ts";
import { JobExecutor } from "../executors/job/executor.ts";
import { releaseJobs } from "../executors/job/launch.ts";
import type { RunObject } from "../executors/job/order.ts";
import { withCause } from "../executors/job/verdict.ts";
import { refused, seeThrough } from "../executors/see-through.ts";
import { observing } from "../kube/conditions.ts";
import { isNamespaceEnding } from "../kube/namespaces.ts";
import { ObjectWriter } from "../kube/object-writer.ts";
import { WorkQueue } from "../kube/queue.ts";
import { ClusterRecord, type RecordPlace } from "../kube/record.ts";
import { keyOf, type WatchCache } from "../kube/watch-cache.ts";
import type { Procedure } from "../runs/procedure.ts";
import type { Operator } from "./operator.ts";
import { type RunSpec, RunStatusFeed } from "./run-status.ts";
import { scheduleThatAsked } from "./schedule/membership.ts";

/** Keeps a deleted object until its run has stopped and tidied up. */
export const RUN_FINALIZER = `${GROUP}/run`;
const RETRY_BACKOFF = { firstMs: 1000, maxMs: 5 * 60_000 };
const TIDY_FOR_MS = 24 * 3_600_000;
/** About two minutes of them, even for a deleted object: a short outage must not leave a database frozen. */
const MIN_TIDY_TRIES = 7;

/** What differs between Backups and Restores. */
export interface RunKind<Spec extends RunSpec, Status extends RunStatus> {
  kind: string;
  cache: WatchCache<Resource<Spec, Status>>;
  isUrgent: boolean;
  recordOf(object: Resource<Spec, Status>): RecordPlace;
  procedureOf(object: Resource<Spec, Status>): Procedure;
  /** True for an object that only stands for a past run. Another controller gives it its status. */
  isRecordOnly?(object: Resource<Spec, Status>): boolean;
  /** Further finalizers that the object should, or should not, have. */
  finalizersOf?(object: Resource<Spec, Status>): Record<string, boolean>;
  /** Reconciles an object whose run is over. */
  afterwards?(object: Resource<Spec, Status>): Promise<number | undefined>;
}

/** Starts each unfinished run in the background, passes on cancels, and sees it to a final status. */
export class RunController<Spec extends RunSpec, Status extends RunStatus> {
  readonly queue: WorkQueue;
  readonly #operator: Operator;
  readonly #kind: RunKind<Spec, Status>;
  readonly #writer: ObjectWriter<Resource<Spec, Status>>;
  readonly #active = new Map<string, { uid: string; cancel: AbortController; done: Promise<void> }>();
  readonly #setbacks = new Map<string, { count: number; untilMs: number }>();

  constructor(operator: Operator, kind: RunKind<Spec, Status>) {
    const { log, shutdown } = operator;
    this.#operator = operator;
    this.#kind = kind;
    this.#writer = new ObjectWriter(operator.client, kind.cache);
    this.queue = new WorkQueue((key) => this.#reconcile(key), {
      name: kind.kind,
      concurrency: 8,
      log,
      signal: shutdown,
    });
    for (const object of kind.cache.values()) {
      const { phase, jobName, pinned } = object.status ?? {};
      const hasBegun = phase === "Running" || (jobName && !isFinished(object.status));
      if (hasBegun) this.#turnOf(object).reserve({ addresses: pinned?.addresses ?? [], isJob: Boolean(jobName) });
    }
  }

  /** Call once every controller is constructed, so that all interrupted runs have their targets reserved. */
  start(): void {
    const { cache } = this.#kind;
    cache.onChange((key, now, before) => {
      if (before && before.metadata.uid !== now?.metadata.uid) {
        this.#setbacks.delete(before.metadata.uid);
        if (this.#active.get(key)?.uid !== before.metadata.uid) this.#turnOf(before).unreserve();
      }
      this.queue.add(key);
    });
    const oldestFirst = [...cache.values()].sort((a, b) =>
      a.metadata.creationTimestamp.localeCompare(b.metadata.creationTimestamp),
    );
    for (const object of oldestFirst) this.queue.add(keyOf(object));
  }

  /** After shutdown was signalled: resolves when no run is acting any more. */
  async stopped(): Promise<void> {
    await Promise.all([...this.#active.values()].map(({ done }) => done));
  }

  async #reconcile(key: string): Promise<number | undefined> {
    const object = this.#kind.cache.get(key);
    const active = this.#active.get(key);
    if (active && !active.cancel.signal.aborted && (object?.metadata.uid !== active.uid || wantsCancel(object))) {
      this.#operator.log.info({ kind: this.#kind.kind, name: key.split("/")[1], key }, "cancel requested");
      active.cancel.abort();
    }
    if (!object) return undefined;
    await this.#operator.fence();
    await this.#writer.finalizers(object, active || isFinished(object.status) ? this.#finalizersOf(object) : {});
    if (active) return undefined;
    if (this.#kind.isRecordOnly?.(object) && !isFinished(object.status)) return this.#kind.afterwards?.(object);

    if (isFinished(object.status)) {
      await this.#writer.status(object, (status, { metadata }) => observing(status, metadata.generation));
      if (!object.metadata.finalizers?.includes(RUN_FINALIZER)) return this.#kind.afterwards?.(object);
    }
    const { count = 0, untilMs = 0 } = this.#setbacks.get(object.metadata.uid) ?? {};
    const isLastTry = object.metadata.deletionTimestamp && isFinished(object.status) && count >= MIN_TIDY_TRIES;
    if (untilMs > performance.now() && !isLastTry) return untilMs - performance.now();
    this.#launch(key, object);
    return undefined;
  }

  #launch(key: string, object: Resource<Spec, Status>): void {
    const { log, shutdown } = this.#operator;
    const { uid } = object.metadata;
    const cancel = new AbortController();
    const done = this.#drive(object, cancel)
      .catch(async (error) => {
        if (shutdown.aborted) return false;
        log.warn({ kind: this.#kind.kind, key, cause: messageOf(error) }, "run interrupted");
        return this.#letGoIfNamespaceEnds(object).catch(() => false);
      })
      .then((isOver) => {
        const count = (this.#setbacks.get(uid)?.count ?? 0) + 1;
        if (isOver) this.#setbacks.delete(uid);
        else this.#setbacks.set(uid, { count, untilMs: performance.now() + backoffMs(count, RETRY_BACKOFF) });
        if (this.#kind.cache.get(key)?.metadata.uid !== uid) this.#turnOf(object).unreserve();
        this.#active.delete(key);
        this.queue.add(key);
      });
    this.#active.set(key, { uid, cancel, done });
  }

  /** False when there is more to do later. */
  async #drive(cached: Resource<Spec, Status>, cancel: AbortController): Promise<boolean> {
    const { client } = this.#operator;
    // A stale cache must never start a finished run again. Adding the finalizer proves freshness too.
    const isFresh = !cached.metadata.finalizers?.includes(RUN_FINALIZER) && !cached.metadata.deletionTimestamp;
    const object = isFresh
      ? await this.#writer.finalizers(cached, { ...this.#finalizersOf(cached), [RUN_FINALIZER]: true })
      : await this.#writer.reread(cached);
    if (!object) return true;
    if (wantsCancel(object)) cancel.abort();

    const record = new ClusterRecord(client, this.#kind.recordOf(object));
    const feed = new RunStatusFeed(this.#operator, this.#writer, object);
    const end = await this.#seeThrough(object, record, feed, cancel.signal).finally(() => feed.close());
    const report = withCause(end.report, feed.trusted);
    if (!end.hasLeftovers) feed.trusted.pinned = undefined;
    await feed.close(report);
    this.#turnOf(object).unreserve();
    const { phase, completionTime = "" } = isFinished(object.status) ? { ...object.status } : report.status;
    if (feed.trusted.jobName) await releaseJobs(client, this.#latest(object), { keepJobs: phase !== "Completed" });

    const isWorthTidying =
      (this.#setbacks.get(object.metadata.uid)?.count ?? 0) < MIN_TIDY_TRIES ||
      (!object.metadata.deletionTimestamp && Date.now() - Date.parse(completionTime) < TIDY_FOR_MS);
    if (end.hasLeftovers && isWorthTidying) return false;
    if (!end.mustRemember) await record.remove();
    await this.#writer.finalizers(object, { [RUN_FINALIZER]: false });
    return true;
  }

  async #seeThrough(
    object: Resource<Spec, Status>,
    record: ClusterRecord,
    feed: RunStatusFeed<Resource<Spec, Status>>,
    cancel: AbortSignal,
  ): Promise<RunEnd> {
    const operator = this.#operator;
    const { fence, shutdown, log } = operator;
    const { namespace, name, creationTimestamp } = object.metadata;
    const { trusted } = feed;
    let procedure: Procedure;
    try {
      procedure = this.#kind.procedureOf(object);
    } catch (error) {
      return refused(object.status, toFailure(error));
    }
    const assignment = {
      tenant: operator.tenantFor(namespace, log.child({ kind: this.#kind.kind, namespace, name })),
      name,
      createdAt: new Date(creationTimestamp),
      schedule: await scheduleThatAsked(operator, object),
      records: { load: () => record.load(), save: (saved: unknown) => fence().then(() => record.save(saved)) },
      report: feed.send.bind(feed),
      shown: () => feed.last,
      trusted,
      turn: this.#turnOf(object),
      resourcesChanged: (signal: AbortSignal) => this.#resourcesChanged(namespace, signal),
      canPassToJob: object.spec.executor === undefined,
      fence,
      cancel,
      shutdown,
    };
    const inJob = new JobExecutor(operator, {
      latest: () => this.#latest(object),
      record: this.#kind.recordOf(object),
      trusted,
    });
    return seeThrough(procedure, assignment, [inJob, inProcess]);
  }

  async #resourcesChanged(namespace: string, signal: AbortSignal): Promise<void> {
    const { storages, targets, backups } = this.#operator.caches;
    const { promise, resolve } = Promise.withResolvers<void>();
    const wake = (key: string): void => {
      if (key.startsWith(`${namespace}/`)) resolve();
    };
    using _storages = storages.onChange(wake);
    using _targets = targets.onChange(wake);
    using _backups = backups.onChange((key, now, before) => {
      if (isFinished(now?.status) && !isFinished(before?.status)) wake(key);
    });
    await abortable(promise, signal);
  }

  /** A namespace that is being deleted takes no new records, and must not be held up for good. */
  async #letGoIfNamespaceEnds(object: Resource<Spec, Status>): Promise<boolean> {
    if (!(await isNamespaceEnding(this.#operator.client, object.metadata.namespace))) return false;
    const ours = [RUN_FINALIZER, ...Object.keys(this.#finalizersOf(object))];
    await this.#writer.finalizers(object, Object.fromEntries(ours.map((name) => [name, false])));
    return false;
  }

  #latest(object: Resource<Spec, Status>): RunObject {
    const cached = this.#kind.cache.get(keyOf(object));
    return (cached?.metadata.uid === object.metadata.uid ? cached : object) as unknown as RunObject;
  }

  #finalizersOf(object: Resource<Spec, Status>): Record<string, boolean> {
    return this.#kind.finalizersOf?.(object) ?? {};
  }

  #turnOf({ metadata: { uid, namespace, name }, spec }: Resource<Spec, Status>): Required<Turn> {
    const { kind, isUrgent } = this.#kind;
    return this.#operator.slots.turnOf({
      id: uid,
      label: `${kind} "${name}"`,
      namespace,
      target: spec.targetRef.name,
      isUrgent,
    });
  }
}

function wantsCancel({ spec, metadata }: Resource<RunSpec, unknown>): boolean {
  return spec.cancel || metadata.deletionTimestamp !== undefined;
}
