import { randomBytes } from "node:crypto";
import { Failure, toFailure } from "../base/failure.ts";
import { deadline, retry } from "../base/waiting.ts";
import type { Task } from "../engines/engine.ts";
import { Sink } from "./backup/sink.ts";
import type { Attempt } from "./record.ts";
import type { Run } from "./run.ts";

/** An engine may have to wait for the database to finish what it was doing before it can remove the files. */
const TIDY_TIMEOUT_MS = 5 * 60_000;
const TIDY_RETRIES = { attempts: 3, firstMs: 250, maxMs: 1000 };
const MAX_NOTES_BYTES = 128 * 1024;

/** Records a new attempt before it acts. Whatever happens next, `tidy` follows. */
export async function beginAttempt(run: Run, backup?: Attempt["backup"]): Promise<Attempt> {
  const attempt = { attemptId: `lifeboat-${randomBytes(6).toString("hex")}`, succeeded: false, backup };
  await run.journal.commit({ is: "attemptBegan", attempt });
  return attempt;
}

export function markSucceeded({ journal }: Run): void {
  if (journal.record.current) journal.apply({ is: "attemptChanged", change: { succeeded: true } });
}

/** What an engine gets for the current attempt. */
export function taskFor({ journal, activity, host }: Run, { attemptId, notes }: Attempt): Task {
  return {
    attemptId,
    notes,
    async saveNotes(notes) {
      const text = JSON.stringify(notes);
      const [own, earlier] = [Buffer.byteLength(text), Buffer.byteLength(JSON.stringify(journal.record.leftovers))];
      // Refused before it enters the record, which must always be small enough to save.
      if (own > MAX_NOTES_BYTES || own + earlier > 2 * MAX_NOTES_BYTES) {
        throw new Failure("Unsupported", "The run would have to remember more than 128 KiB. Take fewer parts at once.");
      }
      await journal.commit({ is: "attemptChanged", change: { notes: JSON.parse(text) } });
    },
    step: (name) => void activity.step(name),
    progress: (progress) => activity.progress(progress),
    fence: () => host.fence(),
  };
}

/** Ends the current attempt, and removes what attempts left on the database and in storage. Returns what hinders it. */
export async function tidy(run: Run): Promise<Failure | undefined> {
  run.journal.apply({ is: "attemptEnded" });
  if (run.record.leftovers.length === 0) return undefined;
  const tooLong = new Failure("TimedOut", "Tidying up took more than 5 minutes.");
  using limit = deadline(new AbortController().signal, TIDY_TIMEOUT_MS, tooLong);
  const leftovers: Attempt[] = [];
  let obstacle: Failure | undefined;
  for (const attempt of run.record.leftovers) {
    let isTidy = true;
    // Each on its own: a store that is down must not keep the database frozen.
    for (const step of [tidyDatabase, tidyStorages]) {
      await run.host.fence();
      await retry(() => step(run, attempt, limit.signal), { ...TIDY_RETRIES, signal: limit.signal }).catch((error) => {
        obstacle ??= toFailure(error);
        isTidy = false;
      });
    }
    if (!isTidy) leftovers.push(attempt);
  }
  await run.journal.commit({ is: "tidied", leftovers });
  return obstacle;
}

async function tidyDatabase(run: Run, { notes, backup, succeeded }: Attempt, signal: AbortSignal): Promise<void> {
  if (notes === undefined) return;
  const { database } = await run.targetAnywhere(signal);
  const [storage] = backup?.storages ?? [];
  if (!backup || !storage) return database.cleanUp(notes, { succeeded, signal });

  const key = run.keyOf(backup.id);
  let outcome: { succeeded: boolean; sink: Sink };
  try {
    const repository = await run.storage(storage, signal);
    outcome = {
      // Only the bucket knows whether a manifest whose reply was lost has arrived.
      succeeded: succeeded || (await repository.readManifest(key, signal)) !== undefined,
      sink: new Sink(run, { key, repository, copies: [], signal }),
    };
  } catch (error) {
    await database.cleanUp(notes, { succeeded, signal });
    throw error;
  }
  await database.cleanUp(notes, { ...outcome, signal });
}

async function tidyStorages(run: Run, { backup }: Attempt, signal: AbortSignal): Promise<void> {
  if (!backup) return;
  const results = await Promise.allSettled(
    backup.storages
      .filter((name) => !backup.untouched?.includes(name))
      .map(async (name) => (await run.storage(name, signal)).discard(run.keyOf(backup.id), signal)),
  );
  for (const result of results) if (result.status === "rejected") throw result.reason;
}
