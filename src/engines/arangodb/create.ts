import * as z from "zod";
import type { BackupBlock } from "../../api/engines/index.ts";
import { parseDuration } from "../../base/duration.ts";
import { Failure } from "../../base/failure.ts";
import { poll, retry } from "../../base/waiting.ts";
import type { BackupTask } from "../engine.ts";
import { type Client, isSuccess, patiently, type Reply } from "./client.ts";
import { type HotBackup, listHotBackups } from "./hot-backups.ts";
import { awaitJob, mayHavePendingJobs } from "./jobs.ts";
import type { BackupNotes, Creation, Notebook } from "./records.ts";

const DEFAULT_LOCK_TIMEOUT = "120s";
/** For the snapshot itself, once the lock is had. */
const SNAPSHOT_MARGIN_MS = 30_000;
const RESENDING = { attempts: 3, firstMs: 500, maxMs: 5000 };

const created = z.object({ result: z.object({ id: z.string(), potentiallyInconsistent: z.boolean().optional() }) });

export function assertCreatable(options: BackupBlock<"arangodb">, isCluster: boolean): void {
  if (options.force && !isCluster) {
    throw new Failure("Unsupported", "Only a cluster can abort transactions for a backup. Remove arangodb.force.");
  }
  if (lockTimeoutMs(options) === 0) {
    throw new Failure("InvalidSpec", "arangodb.lockTimeout cannot be 0. Give a time such as 120s.");
  }
}

function lockTimeoutMs({ lockTimeout }: BackupBlock<"arangodb">): number {
  return parseDuration(lockTimeout ?? DEFAULT_LOCK_TIMEOUT);
}

/** Makes the hot backup, unless an earlier request did, and notes its id. A lock timeout fails as TargetBusy. */
export async function createOnce(
  client: Client,
  task: BackupTask<"arangodb">,
  book: Notebook<BackupNotes>,
): Promise<void> {
  const { options, signal } = task;
  const { label, keep } = book.notes.creation as Creation;
  const { allowInconsistent, force } = options;
  const timeoutMs = lockTimeoutMs(options);
  const body = { label, timeout: timeoutMs / 1000, allowInconsistent, ...(force && { force }) };

  /** The server's answer, or the backup of a request whose answer was lost. */
  const attempt = async (): Promise<Reply | HotBackup> => {
    const earlier = book.notes.creation as Creation;
    const outcome = earlier.settledBy === undefined ? undefined : await settleCreation(client, earlier, signal);
    if (outcome) return outcome;

    const creation = { label, keep, settledBy: Date.now() + timeoutMs * (force ? 2 : 1) + SNAPSHOT_MARGIN_MS };
    await book.write({ creation });
    await task.fence();
    // Not to be cancelled half-way: tidying up could look for the backup before the server has begun it.
    const call = { method: "POST", path: "/_admin/backup/create", body, isAsync: true } as const;
    const reply = await client.send(call, new AbortController().signal);
    // A gateway's error does not tell whether the request got through.
    if (reply.status >= 500 && reply.errorNum === undefined) throw client.refusal(reply, "create a hot backup");
    if (reply.status !== 202 || !reply.jobId) return reply;
    await book.write({ creation: { ...creation, jobId: reply.jobId } });
    const answer = await settleCreation(client, { ...creation, jobId: reply.jobId }, signal);
    if (answer) return answer;
    throw new Failure("StreamBroken", "ArangoDB forgot the request for a hot backup. Check whether it restarts.");
  };

  const outcome = await retry(attempt, { ...RESENDING, signal });
  const creation = { label, keep };
  if ("id" in outcome) return book.write({ creation, id: outcome.id });
  if (!isSuccess(outcome)) await book.write({ creation });
  const { id, potentiallyInconsistent } = client.parse(outcome, created, "create a hot backup").result;
  // 3.10 sets the flag in this answer even when it had the lock.
  await book.write({ creation, id, isFlaggedInconsistent: allowInconsistent && potentiallyInconsistent });
}

/** Waits until a request to create is over, one way or the other. Undefined if it left neither answer nor backup. */
export async function settleCreation(
  client: Client,
  { label, jobId, settledBy = 0 }: Creation,
  signal: AbortSignal,
): Promise<Reply | HotBackup | undefined> {
  const answer = jobId && (await awaitJob(client, jobId, signal));
  if (answer) return answer;
  const look = async (): Promise<{ backup: HotBackup | undefined } | undefined> => {
    // In this order, so that a job which ends in between is seen by one of the two.
    const mayCome = Date.now() < settledBy && (await mayHavePendingJobs(client, signal));
    const backup = (await withLabel(client, label, signal)).find(({ available }) => available);
    return backup || !mayCome ? { backup } : undefined;
  };
  return (await poll(() => patiently(look, signal), signal)).backup;
}

export async function withLabel(client: Client, label: string, signal: AbortSignal): Promise<HotBackup[]> {
  return (await listHotBackups(client, signal)).filter(({ id }) => id.endsWith(`_${label}`));
}
