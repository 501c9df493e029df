import { randomBytes } from "node:crypto";
import type { BackupKey } from "../archive/manifest.ts";
import { Failure, toFailure } from "../base/failure.ts";
import { deadline, retry } from "../base/waiting.ts";
import type { Task } from "../engines/engine.ts";
import type { Work } from "./checkpoint.ts";
import type { Session } from "./session.ts";
import { Sink } from "./sink.ts";

/** An engine may have to wait for the database to finish what it was doing before it can remove the files. */
const TIDY_TIMEOUT_MS = 5 * 60_000;
const TIDY_RETRIES = { attempts: 3, firstMs: 250, maxMs: 1000 };

/** Records a new attempt before it acts. Whatever happens next, `endWork` and `tidy` follow. */
export async function beginWork(session: Session, backup?: Work["backup"]): Promise<Work> {
  const work: Work = { attemptId: `lifeboat-${randomBytes(6).toString("hex")}`, succeeded: false, backup };
  await session.journal.save({ current: work });
  return work;
}

/** Moves the current attempt among those to be tidied. The next save makes that durable. */
export function endWork({ journal: { state } }: Session): void {
  if (state.current) state.leftovers.push(state.current);
  state.current = undefined;
}

export function jobFor({ journal, reporter, context }: Session, work: Work): Task {
  return {
    attemptId: work.attemptId,
    notes: work.notes,
    saveNotes: (notes) => {
      work.notes = notes;
      return journal.save();
    },
    step: (name) => void reporter.step(name),
    progress: (progress) => reporter.progress(progress),
    fence: () => context.fence(),
  };
}

export function keyOf(session: Session, id: string): BackupKey {
  return { namespace: session.tenant.namespace, target: session.targetName, id };
}

/** Removes what ended attempts left on the database and in storage. Returns what still stands in the way. */
export async function tidy(session: Session): Promise<Failure | undefined> {
  const { journal } = session;
  if (journal.state.leftovers.length === 0) return undefined;
  const tooLong = new Failure("TimedOut", "Tidying up took more than 5 minutes.");
  using limit = deadline(new AbortController().signal, TIDY_TIMEOUT_MS, tooLong);
  const remaining: Work[] = [];
  let obstacle: Failure | undefined;
  for (const work of journal.state.leftovers) {
    let isTidy = true;
    // Each on its own: a store that is down must not keep the database frozen.
    for (const step of [tidyDatabase, tidyStorages]) {
      await session.context.fence();
      await retry(() => step(session, work, limit.signal), { ...TIDY_RETRIES, signal: limit.signal }).catch((error) => {
        obstacle ??= toFailure(error);
        isTidy = false;
      });
    }
    if (!isTidy) remaining.push(work);
  }
  await journal.save({ leftovers: remaining });
  return obstacle;
}

async function tidyDatabase(session: Session, work: Work, signal: AbortSignal): Promise<void> {
  if (work.notes === undefined) return;
  const { database } = await session.target(signal);
  const [storage] = work.backup?.storages ?? [];
  if (!work.backup || !storage) return database.cleanUp(work.notes, { succeeded: work.succeeded, signal });

  const key = keyOf(session, work.backup.id);
  let sink: Sink;
  try {
    const repository = await session.storage(storage, signal);
    // Only the bucket knows whether a manifest whose reply was lost has arrived.
    work.succeeded ||= (await repository.readManifest(key, signal)) !== undefined;
    sink = new Sink({
      key,
      repository,
      copies: [],
      reporter: session.reporter,
      fence: () => session.context.fence(),
      signal,
    });
  } catch (error) {
    await database.cleanUp(work.notes, { succeeded: work.succeeded, signal });
    throw error;
  }
  await database.cleanUp(work.notes, { succeeded: work.succeeded, sink, signal });
}

async function tidyStorages(session: Session, { backup }: Work, signal: AbortSignal): Promise<void> {
  if (!backup) return;
  const results = await Promise.allSettled(
    backup.storages
      .filter((name) => !backup.untouched?.includes(name))
      .map(async (name) => (await session.storage(name, signal)).discard(keyOf(session, backup.id), signal)),
  );
  for (const result of results) if (result.status === "rejected") throw result.reason;
}
