import { GROUP, type Resource } from "../api/resource.ts";
import { isFinished } from "../api/run.ts";
import { Failure, hasReason, messageOf } from "../base/failure.ts";
import { abortable, backoffMs } from "../base/waiting.ts";
import { execute } from "../executors/job/executor.ts";
import { releaseJobs } from "../executors/job/launch.ts";
import type { Run } from "../executors/job/order.ts";
import type { Claimant } from "../executors/slots.ts";
import { observing } from "../kube/conditions.ts";
import { isNamespaceEnding } from "../kube/namespaces.ts";
import { ObjectWriter } from "../kube/object-writer.ts";
import { WorkQueue } from "../kube/queue.ts";
import { ClusterRecord, type RecordPlace } from "../kube/record.ts";
import { keyOf, type WatchCache } from "../kube/watch-cache.ts";
import type { RunContext, RunEnd } from "../runs/context.ts";
import type { Operator } from "./operator.ts";
import { type FullRunStatus, type RunSpec, RunStatusFeed } from "./run-status.ts";
import { scheduleThatAsked } from "./schedule/membership.ts";

/** Keeps a deleted object until its run has stopped and tidied up. */
export const RUN_FINALIZER = `${GROUP}/run`;
const RETRY_BACKOFF = { firstMs: 1000, maxMs: 5 * 60_000 };
const TIDY_FOR_MS = 24 * 3_600_000;

/** What differs between Backups and Restores. */
export interface RunKind<Spec extends RunSpec, Status extends FullRunStatus> {
  kind: string;
  cache: WatchCache<Resource<Spec, Status>>;
  isUrgent: boolean;
  recordOf(object: Resource<Spec, Status>): RecordPlace;
  run(object: Resource<Spec, Status>, context: RunContext<Status>): Promise<RunEnd<Status>>;
  /** True for an object that only stands for a past run. Another controller gives it its status. */
  isRecordOnly?(object: Resource<Spec, Status>): boolean;
  /** Further finalizers that the object should, or should not, have. */
  finalizersOf?(object: Resource<Spec, Status>): Record<string, boolean>;
  /** Reconciles an object whose run is over. */
  afterwards?(object: Resource<Spec, Status>): Promise<number | undefined>;
}

/** Starts each unfinished run in the background, passes on cancels, and sees it to a final status. */
export class RunController<Spec extends RunSpec, Status extends FullRunStatus> {
  readonly queue: WorkQueue;
  readonly #operator: Operator;
  readonly #kind: RunKind<Spec, Status>;
  readonly #writer: ObjectWriter<Resource<Spec, Status>>;
  readonly #active = new Map<string, { uid: string; cancel: AbortController; done: Promise<void> }>();
  readonly #setbacks = new Map<string, { count: number; untilMs: number }>();

  constructor(operator: Operator, kind: RunKind<Spec, Status>) {
    const { log, shutdown, slots } = operator;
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
      const hasBegun = object.status?.phase === "Running" || (object.status?.jobName && !isFinished(object.status));
      if (hasBegun) slots.reserve({ ...this.#claimantOf(object), isJob: Boolean(object.status?.jobName) });
    }
  }

  /** Call once every controller is constructed, so that all interrupted runs have their targets reserved. */
  start(): void {
    const { cache } = this.#kind;
    cache.onChange((key, now, before) => {
      if (before && before.metadata.uid !== now?.metadata.uid) {
        this.#setbacks.delete(before.metadata.uid);
        this.#operator.slots.unreserve(this.#claimantOf(before));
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
    const waitMs = (this.#setbacks.get(object.metadata.uid)?.untilMs ?? 0) - Date.now();
    if (waitMs > 0 && !(object.metadata.deletionTimestamp && isFinished(object.status))) return waitMs;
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
        else this.#setbacks.set(uid, { count, untilMs: Date.now() + backoffMs(count, RETRY_BACKOFF) });
        this.#active.delete(key);
        this.queue.add(key);
      });
    this.#active.set(key, { uid, cancel, done });
  }

  /** False when there is more to do later. */
  async #drive(cached: Resource<Spec, Status>, cancel: AbortController): Promise<boolean> {
    const { client, slots } = this.#operator;
    // A stale cache must never start a finished run again. Adding the finalizer proves freshness too.
    const isFresh = !cached.metadata.finalizers?.includes(RUN_FINALIZER) && !cached.metadata.deletionTimestamp;
    const object = isFresh
      ? await this.#writer.finalizers(cached, { ...this.#finalizersOf(cached), [RUN_FINALIZER]: true })
      : await this.#writer.reread(cached);
    if (!object) return true;
    if (wantsCancel(object)) cancel.abort();

    const record = new ClusterRecord(client, this.#kind.recordOf(object));
    const feed = new RunStatusFeed(this.#operator, this.#writer, object);
    const end = await this.#execute(object, record, feed, cancel.signal).finally(() => feed.close());
    await feed.close(end?.report);
    slots.unreserve(this.#claimantOf(object));
    const { jobName, phase } = end?.report.status ?? object.status ?? {};
    if (jobName) await releaseJobs(client, this.#latest(object), { keepJobs: phase !== "Completed" });

    const sinceEndMs = Date.now() - Date.parse(end?.report.status.completionTime ?? "");
    if (end?.hasLeftovers && !object.metadata.deletionTimestamp && sinceEndMs < TIDY_FOR_MS) return false;
    if (end && !end.mustRemember) await record.remove();
    await this.#writer.finalizers(object, { [RUN_FINALIZER]: false });
    return true;
  }

  /** Undefined when the run was over and tidy before. */
  async #execute(
    object: Resource<Spec, Status>,
    record: ClusterRecord,
    feed: RunStatusFeed<Spec, Status>,
    cancel: AbortSignal,
  ): Promise<RunEnd<Status> | undefined> {
    try {
      const checkpoint = await record.load();
      if (checkpoint === undefined && isFinished(object.status)) return undefined;
      if (checkpoint === undefined && object.status?.targetState === "PartlyWritten") {
        throw new Failure(
          "Interrupted",
          `ConfigMap "${record.name}" was deleted while this restore was writing, so the target may be partly ` +
            `written. To go back, run "lifeboat restore --undo ${object.metadata.name}".`,
        );
      }
      const schedule = await scheduleThatAsked(this.#operator, object);
      return (await execute(this.#operator, {
        latest: () => this.#latest(object),
        claimant: this.#claimantOf(object),
        record: this.#kind.recordOf(object),
        context: { ...this.#contextOf(object, { record, checkpoint, feed, cancel }), schedule },
        procedure: (context) => this.#kind.run(object, context),
      })) as RunEnd<Status>;
    } catch (error) {
      // The run could not even begin, and never will: its spec or its record is unusable.
      if (!hasReason(error, "InvalidSpec", "Interrupted")) throw error;
      const { reason, message } = error as Failure;
      const ended = {
        phase: "Failed",
        step: undefined,
        progress: undefined,
        completionTime: new Date().toISOString(),
      } as const;
      const status = { ...(object.status as Status), ...ended };
      return { report: { status, reason, message }, hasLeftovers: false, mustRemember: reason === "Interrupted" };
    }
  }

  #contextOf(
    object: Resource<Spec, Status>,
    own: { record: ClusterRecord; checkpoint: unknown; feed: RunStatusFeed<Spec, Status>; cancel: AbortSignal },
  ): RunContext<Status> {
    const { slots, fence, shutdown, log } = this.#operator;
    const { namespace, name, creationTimestamp } = object.metadata;
    const claimant = this.#claimantOf(object);
    return {
      tenant: this.#operator.tenantFor(namespace, log.child({ kind: this.#kind.kind, namespace, name })),
      name,
      createdAt: new Date(creationTimestamp),
      checkpoints: {
        load: async () => own.checkpoint,
        save: (checkpoint) => fence().then(() => own.record.save(checkpoint)),
      },
      report: (report) => {
        const { phase, jobName } = report.status;
        if (phase === "Running" && !own.cancel.aborted) slots.reserve({ ...claimant, isJob: Boolean(jobName) });
        return own.feed.send(report);
      },
      lock: (signal, onWait) => slots.acquire(claimant, signal, onWait),
      resourcesChanged: (signal) => this.#resourcesChanged(namespace, signal),
      fence,
      cancel: own.cancel,
      shutdown,
    };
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

  #latest(object: Resource<Spec, Status>): Run {
    const cached = this.#kind.cache.get(keyOf(object));
    return (cached?.metadata.uid === object.metadata.uid ? cached : object) as unknown as Run;
  }

  #finalizersOf(object: Resource<Spec, Status>): Record<string, boolean> {
    return this.#kind.finalizersOf?.(object) ?? {};
  }

  #claimantOf({ metadata: { uid, namespace, name }, spec }: Resource<Spec, Status>): Claimant {
    const { kind, isUrgent } = this.#kind;
    return { id: uid, label: `${kind} "${name}"`, namespace, target: spec.targetRef.name, isUrgent };
  }
}

function wantsCancel({ spec, metadata }: Resource<RunSpec, unknown>): boolean {
  return spec.cancel || metadata.deletionTimestamp !== undefined;
}
