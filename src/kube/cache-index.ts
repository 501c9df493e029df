import type { KubeObject } from "./client.ts";
import { keyOf, type WatchCache } from "./watch-cache.ts";

/** A cache's objects, grouped by keys of our choosing. Listeners that are added later see it up to date. */
export class CacheIndex<T extends KubeObject> {
  readonly #groups = new Map<string, Map<string, T>>();

  constructor(cache: WatchCache<T>, groupsOf: (object: T) => string[]) {
    const update = (key: string, now: T | undefined, before?: T): void => {
      for (const name of before ? groupsOf(before) : []) {
        const group = this.#groups.get(name);
        if (group?.delete(key) && group.size === 0) this.#groups.delete(name);
      }
      if (!now) return;
      for (const name of groupsOf(now)) this.#groups.set(name, (this.#groups.get(name) ?? new Map()).set(key, now));
    };
    cache.onChange(update);
    for (const object of cache.values()) update(keyOf(object), object);
  }

  get(group: string): T[] {
    return [...(this.#groups.get(group)?.values() ?? [])];
  }

  groups(): string[] {
    return [...this.#groups.keys()];
  }
}
