import { createInterface } from "node:readline";
import type { Logger } from "pino";
import { Failure, messageOf } from "../base/failure.ts";
import { backoffMs, deadline, sleep } from "../base/waiting.ts";
import { ApiFailure, hasStatus, type KubeClient, type KubeObject, pathOf, type ResourceType } from "./client.ts";

const RETRY_BACKOFF = { firstMs: 200, maxMs: 5000 };

export interface WatchOptions {
  /** Empty means the whole cluster. */
  namespaces: string[];
  labelSelector?: string;
  /** The server is asked to end each watch after this long. One that outlives it by half has gone silent. */
  watchTimeoutMs: number;
  log: Logger;
}

type WatchEvent<T> =
  | { type: "ADDED" | "MODIFIED" | "DELETED" | "BOOKMARK"; object: T }
  | { type: "ERROR"; object: { code: number; message: string } };

export function keyOf({ metadata }: { metadata: { namespace: string; name: string } }): string {
  return `${metadata.namespace}/${metadata.name}`;
}

/** The objects of one kind, listed once and then kept current by a watch. */
export class WatchCache<T extends KubeObject> {
  readonly type: ResourceType;
  readonly #client: KubeClient;
  readonly #options: WatchOptions;
  readonly #objects = new Map<string, T>();
  readonly #listeners = new Set<(key: string, now: T | undefined, before: T | undefined) => void>();

  constructor(client: KubeClient, type: ResourceType, options: WatchOptions) {
    this.#client = client;
    this.type = type;
    this.#options = options;
  }

  get(key: string): T | undefined {
    return this.#objects.get(key);
  }

  values(): IteratorObject<T> {
    return this.#objects.values();
  }

  /** `now` is undefined when the object has gone. */
  onChange(listener: (key: string, now: T | undefined, before: T | undefined) => void): Disposable {
    this.#listeners.add(listener);
    return { [Symbol.dispose]: () => this.#listeners.delete(listener) };
  }

  /** Takes in the answer to one of our own writes, so that the next reconcile does not act on an older state. */
  refresh(object: T): void {
    if (this.#objects.get(keyOf(object))?.metadata.uid === object.metadata.uid) this.#put(object);
  }

  /** Resolves once everything is listed, and watches until the signal aborts. Rejects if the first list is refused. */
  async start(signal: AbortSignal): Promise<void> {
    const { namespaces } = this.#options;
    const follow = (namespace: string | undefined): Promise<void> =>
      new Promise((resolve, reject) => void this.#follow(namespace, resolve, signal).catch(reject));
    await Promise.all((namespaces.length > 0 ? namespaces : [undefined]).map(follow));
  }

  async #follow(namespace: string | undefined, onListed: () => void, signal: AbortSignal): Promise<void> {
    const position = { version: "", wasListed: false };
    for (let failures = 0; ; ) {
      const startedMs = performance.now();
      try {
        position.version ||= await this.#list(namespace, signal);
        position.wasListed = true;
        onListed();
        await this.#watch(namespace, position, signal);
      } catch (error) {
        signal.throwIfAborted();
        if (!position.wasListed && hasStatus(error, 401, 403, 404)) throw error;
        // 410: the server has forgotten our version. 504: it has never heard of it, as after a restore of etcd.
        if (hasStatus(error, 410, 504)) position.version = "";
        this.#options.log.warn({ kind: this.type.plural, namespace, cause: messageOf(error) }, "watch interrupted");
      }
      failures = performance.now() - startedMs < 1000 ? failures + 1 : 0;
      if (failures > 0) await sleep(backoffMs(failures, RETRY_BACKOFF), signal);
    }
  }

  async #list(namespace: string | undefined, signal: AbortSignal): Promise<string> {
    const seen = new Set<string>();
    const take = (object: T): void => {
      seen.add(keyOf(object));
      this.#put(object, { isFromList: true });
    };
    const { labelSelector } = this.#options;
    const version = await this.#client.list(pathOf(this.type, namespace), take, { labelSelector, signal });
    for (const [key, { metadata }] of this.#objects) {
      if (!seen.has(key) && (namespace === undefined || metadata.namespace === namespace)) this.#remove(key);
    }
    return version;
  }

  async #watch(namespace: string | undefined, position: { version: string }, signal: AbortSignal): Promise<void> {
    const { watchTimeoutMs, labelSelector } = this.#options;
    const query = new URLSearchParams({
      watch: "1",
      allowWatchBookmarks: "true",
      resourceVersion: position.version,
      timeoutSeconds: String(Math.ceil(watchTimeoutMs / 1000)),
      ...(labelSelector && { labelSelector }),
    });
    using limit = deadline(signal, watchTimeoutMs * 1.5, new Failure("ClusterUnreachable", "The watch went silent."));
    const body = await this.#client.stream("GET", `${pathOf(this.type, namespace)}?${query}`, { signal: limit.signal });
    using _close = { [Symbol.dispose]: () => body.on("error", () => {}).destroy() };
    for await (const line of createInterface({ input: body })) {
      const event = JSON.parse(line) as WatchEvent<T>;
      if (event.type === "ERROR") throw new ApiFailure(event.object.code, event.object.message);
      if (event.type === "DELETED") this.#remove(keyOf(event.object));
      else if (event.type !== "BOOKMARK") this.#put(event.object);
      position.version = event.object.metadata.resourceVersion;
    }
  }

  #put(object: T, { isFromList = false } = {}): void {
    const key = keyOf(object);
    const before = this.#objects.get(key);
    if (before?.metadata.uid === object.metadata.uid) {
      const age = Number(before.metadata.resourceVersion) - Number(object.metadata.resourceVersion);
      if (age === 0 || (age > 0 && !isFromList)) return;
    }
    // Often half of an object's size, and never read here.
    (object.metadata as { managedFields?: unknown }).managedFields = undefined;
    this.#objects.set(key, object);
    for (const listener of this.#listeners) listener(key, object, before);
  }

  #remove(key: string): void {
    const before = this.#objects.get(key);
    if (this.#objects.delete(key)) for (const listener of this.#listeners) listener(key, undefined, before);
  }
}
