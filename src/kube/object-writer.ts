import { isDeepStrictEqual } from "node:util";
import type { Resource } from "../api/resource.ts";
import { hasStatus, type KubeClient, pathOf } from "./client.ts";
import { keyOf, type WatchCache } from "./watch-cache.ts";

const MAX_CONFLICTS = 8;

type StatusOf<T extends Resource<unknown, unknown>> = NonNullable<T["status"]>;

/**
 * The one place that writes status and finalizers. Each write is computed from the object's newest state, is
 * skipped when it would change nothing, and never lands on a namesake. Undefined means that the object has gone.
 */
export class ObjectWriter<T extends Resource<unknown, unknown>> {
  readonly #client: KubeClient;
  readonly #cache: WatchCache<T>;

  constructor(client: KubeClient, cache: WatchCache<T>) {
    this.#client = client;
    this.#cache = cache;
  }

  /** Reads past the cache. */
  async reread({ metadata }: T): Promise<T | undefined> {
    const current = await this.#client.get<T>(pathOf(this.#cache.type, metadata.namespace, metadata.name));
    if (current?.metadata.uid !== metadata.uid) return undefined;
    this.#cache.refresh(current);
    return current;
  }

  status(object: T, change: (status: StatusOf<T>, current: T) => StatusOf<T>): Promise<T | undefined> {
    return this.#patch(object, "status", (current) => {
      const value: unknown = JSON.parse(JSON.stringify(change(current.status ?? {}, current)));
      return isDeepStrictEqual(value, current.status) ? undefined : { path: "/status", value };
    });
  }

  /** Adds each finalizer that maps to true, and removes each that maps to false. */
  finalizers(object: T, wanted: Record<string, boolean>): Promise<T | undefined> {
    return this.#patch(object, undefined, ({ metadata: { finalizers = [], deletionTimestamp } }) => {
      const added = deletionTimestamp ? [] : Object.keys(wanted).filter((name) => wanted[name]);
      const value = [...new Set([...finalizers.filter((name) => wanted[name] !== false), ...added])];
      return isDeepStrictEqual(value, finalizers) ? undefined : { path: "/metadata/finalizers", value };
    });
  }

  async #patch(
    object: T,
    subresource: string | undefined,
    editOf: (current: T) => { path: string; value: unknown } | undefined,
  ): Promise<T | undefined> {
    const { namespace, name, uid } = object.metadata;
    const cached = this.#cache.get(keyOf(object));
    let current: T | undefined = cached?.metadata.uid === uid ? cached : object;
    for (let conflicts = 0; current; conflicts++) {
      const edit = editOf(current);
      if (!edit) return current;
      const body = [
        { op: "replace", path: "/metadata/resourceVersion", value: current.metadata.resourceVersion },
        { op: "add", ...edit },
      ];
      try {
        const path = pathOf(this.#cache.type, namespace, name, subresource);
        const written = await this.#client.request<T>("PATCH", path, {
          body,
          contentType: "application/json-patch+json",
        });
        this.#cache.refresh(written);
        return written;
      } catch (error) {
        if (!hasStatus(error, 404, 409) || conflicts >= MAX_CONFLICTS) throw error;
        current = await this.reread(object);
      }
    }
    return undefined;
  }
}
