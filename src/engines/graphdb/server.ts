import * as z from "zod";
import { Failure } from "../../base/failure.ts";
import { listNames, printable } from "../../base/text.ts";
import { compareVersions, parseVersion, type Version } from "../../base/version.ts";
import { poll } from "../../base/waiting.ts";
import { type Client, isSuccess } from "./client.ts";

const OLDEST_SUPPORTED: Version = [10, 2, 0];
/** Counting opens a repository that was closed, which takes long for a big one. */
const COUNT_SILENCE_MS = 10 * 60_000;

export interface ServerVersion {
  text: string;
  isAtLeast(version: Version): boolean;
}

export async function readVersion(client: Client, signal: AbortSignal): Promise<ServerVersion> {
  const path = "/rest/info/version";
  const info = await client.getJson(path, z.object({ productVersion: z.string() }), "tell its version", signal);
  const numbers = info && parseVersion(info.productVersion);
  if (!numbers) throw client.notGraphDb(path);
  const text = printable(info.productVersion, 60);
  const isAtLeast = (version: Version): boolean => compareVersions(numbers, version) >= 0;
  if (!isAtLeast(OLDEST_SUPPORTED)) {
    throw new Failure("Unsupported", `GraphDB ${text} cannot stream backups. Upgrade it to 10.2 or later.`);
  }
  return { text, isAtLeast };
}

const repositoryList = z.array(
  z.object({ id: z.string(), local: z.boolean().nullish(), type: z.string().nullish(), state: z.string().nullish() }),
);

interface Repository {
  /** An Ontop or FedX repository: its statements live elsewhere. */
  isVirtual: boolean;
  isOpen: boolean;
}

/** By id. Repositories of attached remote locations are not this server's, and are left out. */
export async function listRepositories(client: Client, signal: AbortSignal): Promise<Map<string, Repository>> {
  const path = "/rest/repositories";
  const listed = await client.getJson(path, repositoryList, "list its repositories", signal);
  if (!listed) throw client.notGraphDb(path);
  const own = listed.filter(({ local }) => local !== false);
  return new Map(
    own.map(({ id, type, state }) => [id, { isVirtual: /ontop|fedx/i.test(type ?? ""), isOpen: state !== "INACTIVE" }]),
  );
}

/** The explicit statements. */
export async function countStatements(client: Client, id: string, signal: AbortSignal): Promise<number> {
  const path = `/repositories/${encodeURIComponent(id)}/size`;
  const headers = { accept: "text/plain" };
  const reply = await client.send({ method: "GET", path, headers, silenceMs: COUNT_SILENCE_MS, signal });
  if (!isSuccess(reply)) throw client.refusal(reply, `count the statements of ${listNames([id])}`);
  if (!/^\d{1,15}$/.test(reply.text.trim())) throw client.notGraphDb(path);
  return Number(reply.text);
}

export async function removeRepository(client: Client, id: string, signal: AbortSignal): Promise<void> {
  const path = `/repositories/${encodeURIComponent(id)}`;
  const reply = await client.send({ method: "DELETE", path, silenceMs: COUNT_SILENCE_MS, signal });
  if (!isSuccess(reply) && reply.status !== 404) throw client.refusal(reply, `remove ${listNames([id])}`);
  if ((await listRepositories(client, signal)).has(id)) {
    throw new Failure("ReadBackFailed", `GraphDB still lists ${listNames([id])} after removing it. See its log.`);
  }
}

/** Such as CREATE_BACKUP_IN_PROGRESS. Undefined when idle, and before 10.4, which cannot tell. */
export async function runningOperation(client: Client, signal: AbortSignal): Promise<string | undefined> {
  const state = await client.getJson("/rest/monitor/backup", z.unknown(), "report its running backups", signal);
  return z.object({ operation: z.string() }).safeParse(state).data?.operation;
}

export async function assertIdle(client: Client, signal: AbortSignal): Promise<void> {
  const operation = await runningOperation(client, signal);
  if (operation) throw new Failure("TargetBusy", `GraphDB reports ${printable(operation, 60)}. Wait until it ends.`);
}

/** GraphDB has no way to cancel, and being idle does not mean that the operation succeeded. */
export async function waitUntilIdle(client: Client, signal: AbortSignal, operationPrefix = ""): Promise<void> {
  await poll(
    async () => ((await runningOperation(client, signal))?.startsWith(operationPrefix) ? undefined : true),
    signal,
  );
}
