import type { Part } from "../../archive/manifest.ts";
import { Failure, hasReason, toFailure } from "../../base/failure.ts";
import { listNames } from "../../base/text.ts";
import { poll } from "../../base/waiting.ts";
import type { RestoreResult, RestoreTask } from "../engine.ts";
import { FinalReadBack } from "../final-read-back.ts";
import { digestOf, recount } from "./census.ts";
import { type Client, isSuccess, patiently, type Reply } from "./client.ts";
import { isAvailable, readDbServers, readUptime } from "./deployment.ts";
import { awaitJob, mayHavePendingJobs } from "./jobs.ts";
import type { Notebook, RestoreNotes, SentRestore } from "./records.ts";

/** A cluster itself waits 15 minutes for its DB-Servers. */
const RETURN_LIMIT_MS = 30 * 60_000;
/** A single server that took a restore goes down within about a second. One that stays up this long never got it. */
const UNANSWERED_GRACE_MS = 10_000;

interface Order {
  task: RestoreTask;
  book: Notebook<RestoreNotes>;
  isCluster: boolean;
  expected: Part[];
  ignoreVersion: boolean;
}

/** Has the deployment restart into a local hot backup, waits until it is back, and reads it. */
export async function switchToBackup(client: Client, order: Order): Promise<RestoreResult> {
  const { task, book, isCluster, expected, ignoreVersion } = order;
  const { signal } = task;
  // A target too broken to count is the very one that needs restoring.
  const digestBefore = await recount(client, expected, signal).then(digestOf, () => "");
  const uptimeBefore = isCluster ? undefined : await patiently(() => readUptime(client, signal), signal);
  let request: SentRestore = { isCluster, sentAt: Date.now(), uptimeBefore, expected, digestBefore };
  const note = (change: Partial<SentRestore>): Promise<void> => {
    request = { ...request, ...change };
    return book.write({ request });
  };

  task.step("Restoring");
  await task.beginWriting();
  await note({});
  await task.fence();
  const body = { id: book.notes.id, ...(ignoreVersion && { ignoreVersion }) };
  // A job outlives this process, but its answer cannot be fetched with a password that the restore has replaced.
  const isAsync = isCluster && !client.usesPassword;
  const call = { method: "POST", path: "/_admin/backup/restore", body, isAsync, silenceMs: RETURN_LIMIT_MS } as const;
  let lost: unknown = new Failure("Interrupted", "ArangoDB forgot the restore, so its outcome is unknown.");
  let reply: Reply | undefined;
  try {
    reply = await client.send(call, signal);
    if (reply.status === 202 && reply.jobId) {
      const { jobId } = reply;
      reply = undefined;
      await note({ jobId });
      reply = await awaitJob(client, jobId, signal);
    }
  } catch (error) {
    if (!toFailure(error).isTemporary) throw error;
    lost = error;
  }
  if (reply && isSuccess(reply)) await note({ wasAnswered: true });
  else if (reply) {
    lost = client.refusal(reply, "restore the backup");
    // Without an error number it is a gateway's answer, and the server may be at work.
    if (reply.errorNum !== undefined) {
      await book.write({ request: undefined });
      throw lost;
    }
  }

  task.step("Waiting for ArangoDB to return");
  const result = await awaitOutcome(client, book.notes, signal, task);
  if (result) return result;
  await book.write({ request: undefined });
  throw lost;
}

/** Undefined when nothing shows that the restore was applied. Throws when something shows that it failed. */
export async function awaitOutcome(
  client: Client,
  notes: RestoreNotes,
  signal: AbortSignal,
  task?: RestoreTask,
): Promise<RestoreResult | undefined> {
  const { request } = notes;
  if (!request) return undefined;
  let isConfirmed = request.wasAnswered ?? false;
  if (!isConfirmed && request.jobId) {
    const answer = await awaitJob(client, request.jobId, signal);
    if (answer && !isSuccess(answer)) throw client.refusal(answer, "restore the backup");
    isConfirmed = answer !== undefined;
  }

  const state = await awaitReturn(client, request, isConfirmed, signal);
  if (state === "unmoved") return undefined;
  // Nothing but the restore changes a password that worked a moment before.
  if (state === "lockedOut") return isConfirmed || !request.isCluster ? lockedOut(notes) : undefined;

  let isUnchanged = false;
  const read = async (signal: AbortSignal): Promise<RestoreResult> => {
    const found = await patiently(() => recount(client, request.expected, signal), signal);
    isUnchanged = digestOf(found) === request.digestBefore;
    return compare(request.expected, found, isUnchanged);
  };
  if (isConfirmed) return task ? new FinalReadBack(task).run(read) : read(signal);
  // Only the counts can tell whether the restore was applied at all.
  const result = await read(signal);
  return result.verified && !isUnchanged ? result : undefined;
}

async function awaitReturn(
  client: Client,
  { isCluster, sentAt, uptimeBefore }: SentRestore,
  isConfirmed: boolean,
  signal: AbortSignal,
): Promise<"back" | "lockedOut" | "unmoved"> {
  const giveUpAt = Math.max(sentAt + RETURN_LIMIT_MS, Date.now() + UNANSWERED_GRACE_MS * 2);
  let wasDown = false;

  const look = async (): Promise<"back" | "unmoved" | undefined> => {
    const elapsedMs = Date.now() - sentAt;
    const isOverdue = elapsedMs > UNANSWERED_GRACE_MS;
    if (isCluster) {
      if (!(await readDbServers(client, signal)).areGood) return undefined;
      const mayBeBusy = async (): Promise<boolean> => elapsedMs < RETURN_LIMIT_MS && mayHavePendingJobs(client, signal);
      return isConfirmed || (isOverdue && !(await mayBeBusy())) ? "back" : undefined;
    }
    const uptime = await readUptime(client, signal);
    // The old process would show all of uptimeBefore on top of the time since. Half of it allows for two clocks.
    const hasRestarted =
      uptime === undefined || uptimeBefore === undefined ? wasDown : uptime < elapsedMs / 1000 + uptimeBefore / 2;
    if (hasRestarted) return "back";
    if (!isOverdue) return undefined;
    if (!isConfirmed) return "unmoved";
    // With no uptime, a restart that we did not witness cannot be told from none. The counts must tell.
    return uptime === undefined ? "back" : undefined;
  };

  return poll(async () => {
    if (Date.now() > giveUpAt) {
      throw new Failure("EngineFailed", "ArangoDB is not back 30 minutes after the restore. See its pods and its log.");
    }
    try {
      return await look();
    } catch (error) {
      signal.throwIfAborted();
      wasDown = true;
      const isRefused = client.usesPassword && hasReason(error, "TargetLoginFailed");
      return isRefused && (await isAvailable(client, signal).catch(() => false)) ? "lockedOut" : undefined;
    }
  }, signal);
}

function lockedOut({ id, ownsCopy, keep }: RestoreNotes): RestoreResult {
  const warnings = [
    "The restored users do not accept the target's password. Put the one from the backup's time in its Secret, " +
      "or use jwtSecretRef.",
  ];
  if (ownsCopy && !keep) warnings.push(`Without a login, the downloaded hot backup ${id} stays on the server's disk.`);
  return { verified: false, warnings };
}

function compare(expected: Part[], found: Part[], isUnchanged: boolean): RestoreResult {
  if (expected.length === 0) return { verified: false, warnings: ["The backup records no counts to compare with."] };
  const counts = new Map(found.map(({ name, count }) => [name, count]));
  const namesOf = (parts: Part[]): string => listNames(parts.map(({ name }) => name));
  const missing = expected.filter(({ name }) => !counts.has(name));
  if (missing.length > 0) {
    throw new Failure("ReadBackFailed", `${namesOf(missing)} is missing after the restore. See ArangoDB's log.`);
  }
  const differing = expected.filter(({ name, count }) => count !== undefined && counts.get(name) !== count);
  if (differing.length > 0 && isUnchanged) {
    throw new Failure(
      "ReadBackFailed",
      `${namesOf(differing)} is as before the restore, not as in the backup. See ArangoDB's log.`,
    );
  }
  const uncounted = expected.filter(({ kind, count }) => kind === "collection" && count === undefined);
  const warnings: string[] = [];
  // Clients and TTL indexes are at work again the moment that the server is back.
  if (differing.length > 0)
    warnings.push(`The counts of ${namesOf(differing)} differ; writes or expiry would explain it.`);
  if (uncounted.length > 0) warnings.push(`${namesOf(uncounted)} changed during the backup, and cannot be compared.`);
  return { verified: warnings.length === 0, warnings };
}
