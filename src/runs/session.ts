import type { Repository } from "../archive/repository.ts";
import { parseDuration } from "../base/duration.ts";
import { Failure, toFailure } from "../base/failure.ts";
import { after, backoffMs, sleep } from "../base/waiting.ts";
import { type Connection, connectTarget, openStorage, type Tenant } from "../tenant/tenant.ts";
import type { Checkpoint, Journal } from "./checkpoint.ts";
import type { RunContext } from "./context.ts";
import { Reporter, type RunStatus } from "./reporter.ts";

/** Secrets are not watched, so a waiting run must look again by itself. */
const WAIT_BACKOFF = { firstMs: 250, maxMs: 10_000 };

/** What one run holds while it lives: the target's lock, its connections, its journal and its status. */
export class Session<State extends Checkpoint = Checkpoint, Status extends RunStatus = RunStatus>
  implements Disposable
{
  readonly context: Omit<RunContext<Status>, "report">;
  readonly tenant: Tenant;
  readonly targetName: string;
  readonly journal: Journal<State>;
  readonly reporter: Reporter<Status>;
  /** Aborts with a Failure on cancel and on timeout. */
  readonly stop: AbortSignal;
  /** Aborts on `stop` and on shutdown. */
  readonly signal: AbortSignal;
  readonly #lifetime = new DisposableStack();
  #lock: Disposable | undefined;
  #connection: Connection | undefined;
  #storages = new Map<string, Repository>();
  #waitingFor: string | undefined;

  constructor(
    context: RunContext<Status>,
    spec: { targetRef: { name: string }; timeout: string },
    journal: Journal<State>,
    status: Status,
  ) {
    this.context = context;
    this.tenant = context.tenant;
    this.targetName = spec.targetRef.name;
    this.journal = journal;
    this.reporter = new Reporter(context, status);
    this.stop = this.#stopSignal(spec.timeout);
    this.signal = AbortSignal.any([this.stop, context.shutdown]);
  }

  async target(signal: AbortSignal): Promise<Connection> {
    this.#connection ??= await connectTarget(this.tenant, this.targetName, signal);
    return this.#connection;
  }

  async storage(name: string, signal: AbortSignal): Promise<Repository> {
    const repository = this.#storages.get(name) ?? (await openStorage(this.tenant, name, signal));
    this.#storages.set(name, repository);
    return repository;
  }

  async lock(signal: AbortSignal): Promise<void> {
    this.#lock ??= await this.context.lock(signal, (message) => this.#wait("Queued", message));
    this.#waitingFor = undefined;
  }

  /** Stays Pending until `check` passes under the target's lock. While it waits, other runs may use the target. */
  async admit<T>(check: () => Promise<T>): Promise<T> {
    for (let failures = 1; ; failures++) {
      const pause = new AbortController();
      using _stopListening = { [Symbol.dispose]: () => pause.abort() };
      const signal = AbortSignal.any([this.signal, pause.signal]);
      const changed = this.context.resourcesChanged?.(signal).catch(() => {});
      await this.lock(this.signal);
      try {
        return await check();
      } catch (error) {
        this.#waitOut(error, this.signal);
      }
      this.#unlock();
      await Promise.race([sleep(backoffMs(failures, WAIT_BACKOFF), signal), ...(changed ? [changed] : [])]);
    }
  }

  /** Repeats `work` while it fails for a temporary reason, keeping the lock, for about `patienceMs`. */
  async persist<T>(work: () => Promise<T>, patienceMs: number, signal: AbortSignal): Promise<T> {
    let giveUpAt: number | undefined;
    for (let failures = 1; ; failures++) {
      try {
        const result = await work();
        this.#waitingFor = undefined;
        return result;
      } catch (error) {
        giveUpAt ??= performance.now() + patienceMs;
        if (performance.now() >= giveUpAt) throw error;
        this.#waitOut(error, signal);
      }
      await sleep(backoffMs(failures, WAIT_BACKOFF), signal);
    }
  }

  /** The Failure to report for an error. Rethrows when the process is ending, as the run has then not failed. */
  failureOf(error: unknown): Failure {
    this.context.shutdown.throwIfAborted();
    const failure = toFailure(this.stop.aborted ? this.stop.reason : error);
    if (failure.reason === "InternalError") {
      const stack = failure.cause instanceof Error ? failure.cause.stack : undefined;
      this.tenant.log.error(
        { stack: this.tenant.secrets.redact(stack ?? failure.message) },
        "unexpected error in a run",
      );
    }
    return failure;
  }

  /** Drops the connections, so that the next use reads the resources and Secrets again. */
  disconnect(): void {
    this.#connection?.[Symbol.dispose]();
    for (const repository of this.#storages.values()) repository[Symbol.dispose]();
    this.#connection = undefined;
    this.#storages = new Map();
  }

  [Symbol.dispose](): void {
    this.disconnect();
    this.#unlock();
    this.#lifetime.dispose();
  }

  #unlock(): void {
    this.#lock?.[Symbol.dispose]();
    this.#lock = undefined;
  }

  #waitOut(error: unknown, signal: AbortSignal): void {
    signal.throwIfAborted();
    const failure = toFailure(error);
    if (!failure.isTemporary) throw error;
    this.#wait(failure.reason, failure.message);
    this.disconnect();
  }

  #wait(reason: string, message: string): void {
    this.#waitingFor = message;
    this.reporter.waiting(reason, message);
  }

  #stopSignal(timeout: string): AbortSignal {
    const stop = new AbortController();
    const { cancel, createdAt } = this.context;
    const onCancel = (): void => stop.abort(new Failure("Cancelled", "The run was cancelled."));
    if (cancel.aborted) onCancel();
    cancel.addEventListener("abort", onCancel);
    this.#lifetime.defer(() => cancel.removeEventListener("abort", onCancel));

    const onTimeout = (): void => {
      const next = this.#waitingFor ? `It was waiting: ${this.#waitingFor}` : 'Raise it, or set "0" for no limit.';
      stop.abort(new Failure("TimedOut", `The run did not finish within spec.timeout (${timeout}). ${next}`));
    };
    const timeoutMs = parseDuration(timeout);
    const leftMs = createdAt.getTime() + timeoutMs - Date.now();
    if (timeoutMs > 0 && leftMs <= 0) onTimeout();
    else if (timeoutMs > 0) this.#lifetime.use(after(leftMs, onTimeout));
    return stop.signal;
  }
}
