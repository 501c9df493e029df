import { createHash } from "node:crypto";
import * as z from "zod";
import type { Part } from "../../archive/manifest.ts";
import type { Client } from "./client.ts";

/** Each collection costs a request, and the list travels in a run's record. */
export const MAX_PARTS = 200;

export async function listDatabases(client: Client, signal: AbortSignal): Promise<string[]> {
  const call = { method: "GET", path: "/_db/_system/_api/database" } as const;
  const { result } = await client.ask(call, z.object({ result: z.array(z.string()) }), "list its databases", signal);
  return result.sort();
}

/** Undefined when the user may not look into the database. */
export async function listCollections(
  client: Client,
  database: string,
  signal: AbortSignal,
): Promise<string[] | undefined> {
  const reply = await client.send({ method: "GET", path: `${pathOf(database)}/_api/collection` }, signal);
  if (reply.status === 404) return [];
  if (database !== "_system" && (reply.status === 401 || reply.status === 403)) return undefined;
  const schema = z.object({ result: z.array(z.object({ name: z.string(), isSystem: z.boolean() })) });
  const { result } = client.parse(reply, schema, "list its collections");
  return result.flatMap(({ name, isSystem }) => (isSystem ? [] : [name])).sort();
}

/** The first databases and collections, with document counts. A collection is named `database/collection`. */
export async function takeCensus(client: Client, signal: AbortSignal): Promise<Part[]> {
  const parts: Part[] = [];
  for (const database of await listDatabases(client, signal)) {
    if (parts.length >= MAX_PARTS) break;
    parts.push({ kind: "database", name: database });
    for (const name of (await listCollections(client, database, signal))?.slice(0, MAX_PARTS - parts.length) ?? []) {
      parts.push({ kind: "collection", name: `${database}/${name}` });
    }
  }
  return recount(client, parts, signal);
}

/** Those of the parts that exist now, with their counts now. One that may not be read stays, without a count. */
export async function recount(client: Client, parts: Part[], signal: AbortSignal): Promise<Part[]> {
  const databases = await listDatabases(client, signal);
  const found: Part[] = [];
  for (const { kind, name } of parts) {
    const [database = "", collection = ""] = name.split("/");
    if (!databases.includes(database)) continue;
    if (kind === "database") {
      found.push({ kind, name });
      continue;
    }
    const path = `${pathOf(database)}/_api/collection/${encodeURIComponent(collection)}/count`;
    const reply = await client.send({ method: "GET", path }, signal);
    if (reply.status === 401 || reply.status === 403) found.push({ kind, name });
    else if (reply.status !== 404) {
      found.push({ kind, name, count: client.parse(reply, z.object({ count: z.int() }), "count documents").count });
    }
  }
  return found;
}

/** What was there both before and after the snapshot. A count that moved in between is dropped. */
export function steadyParts(before: Part[], after: Part[]): Part[] {
  const counts = new Map(before.map(({ name, count }) => [name, count]));
  return after
    .filter(({ name }) => counts.has(name))
    .map(({ kind, name, count }) => (counts.get(name) === count ? { kind, name, count } : { kind, name }));
}

export function digestOf(parts: Part[]): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("hex");
}

function pathOf(database: string): string {
  return `/_db/${encodeURIComponent(database)}`;
}
