import * as z from "zod";
import type { Kind } from "../parts.ts";
import { type Server, V2 } from "./server.ts";

/** Counting, emptying or deleting a cache may walk a whole store. */
const WHOLE_CACHE_SILENCE_MS = 30 * 60_000;

const names = z.array(z.string());
const named = z.array(z.object({ name: z.string(), type: z.string().optional() }));

export function pathOf(collection: "caches" | "counters" | "schemas", name: string): string {
  return `${V2}/${collection}/${encodeURIComponent(name)}`;
}

export async function listParts({ client, base, signal }: Server, kind: Kind): Promise<string[]> {
  const get = (path: string): { method: string; path: string; signal: AbortSignal } => ({
    method: "GET",
    path,
    signal,
  });
  switch (kind) {
    case "cache":
      return client.json(get(`${V2}/caches`), names);
    case "counter":
      return client.json(get(`${V2}/counters`), names);
    case "schema":
      return (await client.json(get(`${V2}/schemas`), named)).map(({ name }) => name);
    case "template":
      return (await client.json(get(`${base}/cache-configs/templates`), named)).map(({ name }) => name);
    case "task": {
      // Tasks that are deployed as Java classes are not in an archive.
      const tasks = await client.json(get(`${V2}/tasks?type=user`), named);
      return tasks.filter(({ type }) => type === "Script").map(({ name }) => name);
    }
  }
}

/** One that is already gone counts as removed. */
export async function removePart({ client, signal }: Server, kind: Kind, name: string): Promise<void> {
  const encoded = encodeURIComponent(name);
  const request = {
    cache: { method: "DELETE", path: pathOf("caches", name) },
    counter: { method: "DELETE", path: pathOf("counters", name) },
    schema: { method: "DELETE", path: pathOf("schemas", name) },
    // Templates and scripts have no route of their own for this.
    template: { method: "POST", path: `${V2}/tasks/@@template@remove?action=exec&param.name=${encoded}` },
    task: { method: "DELETE", path: `${V2}/caches/___script_cache/${encoded}` },
  }[kind];
  await client.expect({ ...request, silenceMs: WHOLE_CACHE_SILENCE_MS, signal }, [404]);
}

export function countEntries({ client, signal }: Server, cache: string): Promise<number> {
  const path = `${pathOf("caches", cache)}?action=size`;
  return client.json({ method: "GET", path, silenceMs: WHOLE_CACHE_SILENCE_MS, signal }, z.int());
}

export async function clearCache({ client, signal }: Server, cache: string): Promise<void> {
  const path = `${pathOf("caches", cache)}?action=clear`;
  await client.expect({ method: "POST", path, silenceMs: WHOLE_CACHE_SILENCE_MS, signal });
}

/** In decimal, as it may not fit a number; undefined if there is no such counter. */
export async function readCounter({ client, signal }: Server, name: string): Promise<string | undefined> {
  const { status, text } = await client.expect({ method: "GET", path: pathOf("counters", name), signal }, [404]);
  return status === 404 ? undefined : text.trim();
}

export async function readInitialValue({ client, signal }: Server, counter: string): Promise<string> {
  const path = `${pathOf("counters", counter)}/config`;
  const { text } = await client.expect({ method: "GET", path, headers: { accept: "application/json" }, signal });
  return /"initial-value"\s*:\s*"?(-?\d+)/.exec(text)?.[1] ?? "0";
}

export async function readSchema({ client, signal }: Server, name: string): Promise<string | undefined> {
  const { status, text } = await client.expect({ method: "GET", path: pathOf("schemas", name), signal }, [404]);
  return status === 404 ? undefined : text;
}
