import * as z from "zod";
import { pathOf, removePart } from "./resources.ts";
import { type Server, V2 } from "./server.ts";

function blockPath({ container, versionNumbers }: Server, ...cache: [string] | []): string {
  const segments = versionNumbers[0] < 15 ? [container, ...cache] : cache;
  return [`${V2}/server/ignored-caches`, ...segments.map(encodeURIComponent)].join("/");
}

/** The caches that every node refuses to its clients. An endpoint with admin="false" cannot tell, nor block. */
export async function listBlocked(server: Server): Promise<Set<string>> {
  const request = { method: "GET", path: blockPath(server), signal: server.signal };
  const { status, text } = await server.client.expect(request, [404]);
  return new Set(status === 404 ? [] : z.array(z.string()).parse(JSON.parse(text)));
}

export async function block(server: Server, cache: string): Promise<void> {
  await server.client.expect({ method: "POST", path: blockPath(server, cache), signal: server.signal });
}

/** Safe to repeat. */
export async function unblock(server: Server, caches: string[]): Promise<void> {
  if (caches.length === 0) return;
  const { client, signal } = server;
  const blocked = await listBlocked(server);
  for (const cache of caches.filter((name) => blocked.has(name))) {
    const request = { method: "DELETE", path: blockPath(server, cache), signal };
    if ((await client.expect(request, [404])).status !== 404) continue;
    // The block outlives a deleted cache, and can be lifted only while a cache of that name exists.
    const headers = { "content-type": "application/json" };
    await client.expect({ method: "POST", path: pathOf("caches", cache), headers, body: '{"local-cache":{}}', signal });
    await client.expect(request);
    await removePart(server, "cache", cache);
  }
}
