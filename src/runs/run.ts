import type { BackupKey } from "../archive/manifest.ts";
import type { Repository } from "../archive/repository.ts";
import { Failure, toFailure } from "../base/failure.ts";
import { after, backoffMs, sleep } from "../base/waiting.ts";
import { type Connection, connectTarget, openStorage, type Tenant } from "../tenant/tenant.ts";
import { secretPlaceOf } from "../tenant/variables.ts";
import { Activity, cleaned } from "./activity.ts";
import type { Host } from "./host.ts";
import type { Journal } from "./journal.ts";
import { type Pins, pinnedTenant, storageIn } from "./pins.ts";
import type { Cause, CommonEvent, Failed, RunRecord } from "./record.ts";
import type { Stop } from "./stop.ts";

/** Secrets are not watched, so a waiting run must look again by itself. */
export const WAIT_BACKOFF = { firstMs: 250, maxMs: 10_000 };

/** Thrown by a run that cannot go on here and now, and has not failed. Without an obstacle, it needs a Job. */
export class Deferral extends Error {
  readonly obstacle: Failure | undefined;

  constructor(obstacle?: Failure) {
    super(obstacle?.message ?? "The run needs a Job.");
    this.obstacle = obstacle;
  }
}

/** A Backup or a Restore while this process works on it, under the target's lock. */
export class Run<Record extends RunRecord = RunRecord, Event = CommonEvent | Failed> implements Disposable {
  /** Its tenant has the resources as they are now, which serve to refuse a write and never to aim one. */
  readonly host: Host;
  readonly pins: Pins;
  readonly tenant: Tenant;
  readonly targetName: string;
  readonly journal: Journal<Record, Event | CommonEvent | Failed>;
  readonly activity: Activity;
  readonly stop: Stop;
  /** Aborts on `stop` and on shutdown. */
  readonly signal: AbortSignal;
  #connection: Connection | undefined;
  #isInPlace = false;
  #storages = new Map<string, Repository>();

  constructor(host: Host, journal: Journal<Record, Event | CommonEvent | Failed>, pins: Pins, stop: Stop) {
    this.host = host;
    this.pins = pins;
    this.tenant = pinnedTenant(host.tenant, pins);
    this.targetName = journal.procedure.wants(journal.record).target;
    this.journal = journal;
    this.activity = new Activity(host, () => journal.procedure.reportOf(journal.record));
    this.stop = stop;
    this.signal = AbortSignal.any([stop.signal, host.shutdown]);
  }

  get record(): Record {
    return this.journal.record;
  }

  /** Fails with TargetChanged if the Secrets, which are read afresh, have come to name another database. */
  async target(signal: AbortSignal): Promise<Connection> {
    if (this.#connection && this.#isInPlace) return this.#connection;
    // One that was opened unchecked may hold other values than the Secrets do now.
    this.#connection?.[Symbol.dispose]();
    this.#connection = undefined;
    const connection = await this.targetAnywhere(signal);
    await this.assertSecretsUnmoved(signal);
    this.#isInPlace = true;
    return connection;
  }

  /** For ending what the run has started, which reads and writes no data. */
  async targetAnywhere(signal: AbortSignal): Promise<Connection> {
    this.#connection ??= await connectTarget(this.tenant, this.targetName, signal);
    return this.#connection;
  }

  async assertSecretsUnmoved(signal: AbortSignal): Promise<void> {
    if ((await secretPlaceOf(this.pins.target, this.tenant.secrets, signal)) === this.pins.secretPlace) return;
    throw new Failure(
      "TargetChanged",
      `A Secret of BackupTarget "${this.targetName}" now names another host or database than when this run began. Set it back.`,
    );
  }

  async storage(name: string, signal: AbortSignal): Promise<Repository> {
    if (this.host.canPassToJob && storageIn(this.pins, name)?.filesystem?.claimName) throw new Deferral();
    const repository = this.#storages.get(name) ?? (await openStorage(this.tenant, name, signal));
    this.#storages.set(name, repository);
    return repository;
  }

  keyOf(id: string): BackupKey {
    return { namespace: this.tenant.namespace, target: this.targetName, id };
  }

  clean(text: string): string {
    return cleaned(this.tenant.secrets, text);
  }

  warn(...warnings: string[]): void {
    this.journal.apply({ is: "warned", warnings: warnings.map((warning) => this.clean(warning)) });
  }

  /** The checks before any work. What may pass is waited out with the lock let go, so others can use the target. */
  async admit<T>(check: () => Promise<T>): Promise<T> {
    this.signal.throwIfAborted();
    const result = await check().catch((error: unknown) => {
      throw this.signal.aborted || !toFailure(error).isTemporary ? error : new Deferral(toFailure(error));
    });
    this.stop.waitingFor = undefined;
    return result;
  }

  /** Repeats `work` while it fails for a temporary reason, keeping the lock, for about `patienceMs`. */
  async persist<T>(work: () => Promise<T>, patienceMs: number, signal: AbortSignal): Promise<T> {
    let giveUpAt: number | undefined;
    for (let failures = 1; ; failures++) {
      try {
        const result = await work();
        this.stop.waitingFor = undefined;
        return result;
      } catch (error) {
        signal.throwIfAborted();
        const failure = toFailure(error);
        giveUpAt ??= performance.now() + patienceMs;
        if (!failure.isTemporary || performance.now() >= giveUpAt) throw error;
        this.stop.waitingFor = failure.message;
        this.activity.waiting(failure);
        this.#disconnect();
      }
      await sleep(backoffMs(failures, WAIT_BACKOFF), signal);
    }
  }

  /** For work that a stop must not cut short. Aborts only once the run is stopped, and nothing has moved for long. */
  whenStuck(quietMs: number, failure: Failure): { signal: AbortSignal } & Disposable {
    const stuck = new AbortController();
    let timer: Disposable | undefined;
    const lookAfter = (delayMs: number): void => {
      timer = after(delayMs, () => {
        const leftMs = quietMs - this.activity.quietMs;
        if (leftMs < 1) stuck.abort(failure);
        else lookAfter(leftMs);
      });
    };
    const listening = this.stop.whenStopped(() => lookAfter(quietMs));
    return {
      signal: stuck.signal,
      [Symbol.dispose]() {
        listening[Symbol.dispose]();
        timer?.[Symbol.dispose]();
      },
    };
  }

  /** What to record for an error. Rethrows a Deferral, and when the process is ending: the run has then not failed. */
  causeOf(error: unknown): Cause {
    this.host.shutdown.throwIfAborted();
    if (error instanceof Deferral) throw error;
    const failure = this.stop.failure ?? toFailure(error);
    if (failure.reason === "InternalError") {
      const stack = (failure.cause instanceof Error && failure.cause.stack) || failure.message;
      this.tenant.log.error({ stack: this.tenant.secrets.redact(stack) }, "unexpected error in a run");
    }
    return { reason: failure.reason, message: this.clean(failure.message) };
  }

  [Symbol.dispose](): void {
    this.#disconnect();
  }

  /** The next use reads the Secrets again. */
  #disconnect(): void {
    this.#connection?.[Symbol.dispose]();
    for (const repository of this.#storages.values()) repository[Symbol.dispose]();
    this.#connection = undefined;
    this.#isInPlace = false;
    this.#storages = new Map();
  }
}

export function now(): string {
  return new Date().toISOString();
}
