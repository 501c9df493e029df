import type { Logger } from "pino";
import { Failure, messageOf } from "../base/failure.ts";
import { deadline, poll, sleep } from "../base/waiting.ts";
import { hasStatus, type KubeClient, pathOf } from "./client.ts";

const LEASES = { apiVersion: "coordination.k8s.io/v1", plural: "leases" };

interface LeaseObject {
  metadata: { name: string; resourceVersion?: string };
  spec: { holderIdentity?: string; leaseDurationSeconds?: number; acquireTime?: string; renewTime?: string };
}

export interface LeaseOptions {
  namespace: string;
  name: string;
  identity: string;
  durationMs: number;
  log: Logger;
  /** Another process holds the lease now. This one must end at once. */
  onLost(): void;
}

/** Leader election. Expiry is judged by how long the Lease stays unchanged, so clocks need not agree. */
export class Lease {
  readonly #client: KubeClient;
  readonly #options: LeaseOptions;
  readonly #ended = new AbortController();
  #renewing: Promise<void> | undefined;
  #seen: { version: string | undefined; atMs: number } | undefined;
  /** On both clocks: the monotonic one stands still while a machine is suspended. */
  #renewed: { monotonicMs: number; wallMs: number } | undefined;

  constructor(client: KubeClient, options: LeaseOptions) {
    this.#client = client;
    this.#options = options;
  }

  /** False a third of the duration before any other process may take over. */
  get isHeld(): boolean {
    if (!this.#renewed) return false;
    const ageMs = Math.max(performance.now() - this.#renewed.monotonicMs, Date.now() - this.#renewed.wallMs);
    return ageMs < (this.#options.durationMs * 2) / 3;
  }

  /** Waits while the lease is in doubt. An API server that is down thus pauses runs, and does not end them. */
  async confirm(): Promise<void> {
    if (!this.isHeld) await poll(async () => this.isHeld || undefined, this.#ended.signal, 200);
  }

  /** Resolves when this process leads, and keeps renewing from then on. */
  async acquire(signal: AbortSignal): Promise<void> {
    while ((await this.#claim(signal)) !== "held") await sleep(this.#options.durationMs / 8, signal);
    this.#renewing = this.#renew().catch(() => {});
  }

  /** Hands over at once. Only call it when no run is acting any more. */
  async release(): Promise<void> {
    this.#renewed = undefined;
    this.#ended.abort(new Error("The lease was released."));
    if (!this.#renewing) return;
    await this.#renewing;
    const signal = AbortSignal.timeout(2000);
    const lease = await this.#client.get<LeaseObject>(this.#path(), signal);
    if (lease?.spec.holderIdentity !== this.#options.identity) return;
    await this.#client.request("PUT", this.#path(), { body: { ...lease, spec: {} }, signal });
  }

  async #renew(): Promise<void> {
    const { signal } = this.#ended;
    do await sleep(this.#options.durationMs / 8, signal);
    while ((await this.#claim(signal).catch(() => "unknown")) !== "taken");
    this.#renewed = undefined;
    this.#options.onLost();
  }

  async #claim(outer: AbortSignal): Promise<"held" | "taken" | "unknown"> {
    const { namespace, name, identity, durationMs, log } = this.#options;
    using limit = deadline(
      outer,
      Math.max(2000, durationMs / 2),
      new Failure("ClusterUnreachable", "No answer in time."),
    );
    const { signal } = limit;
    try {
      const asked = { monotonicMs: performance.now(), wallMs: Date.now() };
      const lease = await this.#client.get<LeaseObject>(this.#path(), signal);
      const isOurs = lease?.spec.holderIdentity === identity;
      // Once a leader, any other state of the Lease means that someone else has acted in between.
      if (lease && !isOurs && (this.#renewing || !this.#hasExpired(lease))) return "taken";

      const now = new Date().toISOString().replace("Z", "000Z");
      const acquireTime = (isOurs && lease.spec.acquireTime) || now;
      const spec = {
        holderIdentity: identity,
        leaseDurationSeconds: Math.ceil(durationMs / 1000),
        acquireTime,
        renewTime: now,
      };
      const body = { ...lease, metadata: lease?.metadata ?? { name }, spec };
      await this.#client.request(lease ? "PUT" : "POST", lease ? this.#path() : pathOf(LEASES, namespace), {
        body,
        signal,
      });
      this.#renewed = asked;
      return "held";
    } catch (error) {
      outer.throwIfAborted();
      if (!this.#renewing && hasStatus(error, 403, 404)) throw error;
      if (!hasStatus(error, 409)) log.warn({ cause: messageOf(error) }, "cannot renew or read the lease");
      return "unknown";
    }
  }

  #hasExpired({ metadata, spec }: LeaseObject): boolean {
    if (!spec.holderIdentity) return true;
    if (!this.#seen || this.#seen.version !== metadata.resourceVersion) {
      this.#seen = { version: metadata.resourceVersion, atMs: performance.now() };
    }
    return performance.now() - this.#seen.atMs > (spec.leaseDurationSeconds ?? 0) * 1000;
  }

  #path(): string {
    return pathOf(LEASES, this.#options.namespace, this.#options.name);
  }
}
