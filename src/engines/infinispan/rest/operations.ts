import * as z from "zod";
import { Failure } from "../../../base/failure.ts";
import { listNames } from "../../../base/text.ts";
import { poll, retry } from "../../../base/waiting.ts";
import type { Server } from "./server.ts";

/** The server's named, asynchronous pieces of work. */
export type Collection = "backups" | "restores";
export type Ending = "done" | "failed" | "unknown";

export function operationPath({ base }: Server, collection: Collection, name: string): string {
  return `${base}/${collection}/${encodeURIComponent(name)}`;
}

export function listOperations({ client, base, signal }: Server, collection: Collection): Promise<string[]> {
  return client.json({ method: "GET", path: `${base}/${collection}`, signal }, z.array(z.string()));
}

/** Undefined while it runs. */
async function endingOf(server: Server, collection: Collection, name: string): Promise<Ending | undefined> {
  const { client, signal } = server;
  const request = { method: "HEAD", path: operationPath(server, collection, name), signal };
  const ask = (): Promise<{ status: number }> => client.expect(request, [404, 500]);
  const { status } = await retry(ask, { attempts: 5, firstMs: 200, maxMs: 2000, signal });
  if (status === 202) return undefined;
  return status === 404 ? "unknown" : status === 500 ? "failed" : "done";
}

export function awaitEnding(server: Server, collection: Collection, name: string): Promise<Ending> {
  return poll(() => endingOf(server, collection, name), server.signal, 250);
}

/** Drops the record and a backup's files. The answer is 500 for one that had failed, which goes all the same. */
export async function forget(server: Server, collection: Collection, name: string): Promise<number> {
  const request = { method: "DELETE", path: operationPath(server, collection, name), signal: server.signal };
  return (await server.client.expect(request, [404, 500])).status;
}

/** Asking first matters: an attempt that the server refuses releases the lock of the one that is running. */
export async function assertIdle(server: Server, collection: Collection): Promise<void> {
  for (const name of await listOperations(server, collection)) {
    if (await endingOf(server, collection, name)) continue;
    const work = `${collection.slice(0, -1)} ${listNames([name])}`;
    throw new Failure("TargetBusy", `Infinispan is still running the ${work}. Wait until it has ended.`);
  }
}

export async function startBackup(server: Server, name: string, resources: Record<string, string[]>): Promise<void> {
  await server.client.expect({
    method: "POST",
    path: operationPath(server, "backups", name),
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ resources }),
    signal: server.signal,
  });
}

export function forgottenFailure(what: string): Failure {
  return new Failure(
    "StreamBroken",
    `The server no longer knows the ${what}: it restarted, or the URL leads to several nodes (set infinispan.pod).`,
  );
}
