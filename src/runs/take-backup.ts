import type { CopyStatus } from "../api/backup.ts";
import { optionsFor } from "../api/engines/index.ts";
import { newBackupId } from "../archive/layout.ts";
import { FORMAT_VERSION, type Manifest } from "../archive/manifest.ts";
import type { Place } from "../archive/repository.ts";
import { Failure, toFailure } from "../base/failure.ts";
import { LIFEBOAT_VERSION } from "../base/release.ts";
import { backoffMs, sleep } from "../base/waiting.ts";
import { coverageOfOptions } from "../catalog/coverage.ts";
import { addressesOf } from "../tenant/addresses.ts";
import { type BackupOrder, checkOrder } from "./backup-order.ts";
import type { Work } from "./checkpoint.ts";
import { runAfterHooks, withBackupHooks } from "./hooks.ts";
import type { Session } from "./session.ts";
import { type Copy, Sink } from "./sink.ts";
import { beginWork, endWork, jobFor, keyOf, tidy } from "./work.ts";

const MAX_ATTEMPTS = 3;
/** How long a run that has begun waits for its database or store to come back. */
export const PATIENCE_MS = 30_000;

export interface TakenBackup {
  manifest: Manifest;
  /** Undefined when nothing was stored. */
  place: Place | undefined;
  copies: CopyStatus[];
}

/**
 * Takes one backup, trying again after a temporary fault, and going on from the journal after a restart.
 * The attempt that succeeds stays the journal's current one, for the caller to end once it has saved the result.
 */
export async function takeBackup(session: Session, order: BackupOrder): Promise<TakenBackup> {
  const { journal, reporter, signal } = session;
  let failure = new Failure("Interrupted", "The process that was taking the backup died. See the operator's log.");
  let isRecovering = journal.state.attempts > 0;

  for (;;) {
    const work = journal.state.current;
    const published = work && (await findPublished(session, work));
    if (published) return published;
    signal.throwIfAborted();

    const canReattach = isRecovering && work && (await connected(session)).database.reattaches;
    isRecovering = false;
    if (!canReattach) {
      endWork(session);
      await runAfterHooks(session, "Failed");
      await tidy(session);
      if (journal.state.attempts >= MAX_ATTEMPTS) {
        throw new Failure(failure.reason, `Gave up after ${MAX_ATTEMPTS} attempts. ${failure.message}`);
      }
    }
    if (journal.state.attempts > 0) await session.persist(() => checkOrder(session, order), PATIENCE_MS, signal);

    try {
      return await attempt(session, order, canReattach ? work : await beginAttempt(session, order));
    } catch (error) {
      session.context.shutdown.throwIfAborted();
      failure = toFailure(error);
      if (!failure.isTemporary || signal.aborted) {
        const arrived = journal.state.current && (await findPublished(session, journal.state.current));
        if (arrived) return arrived;
        throw error;
      }
      reporter.waiting(failure.reason, failure.message);
      session.tenant.log.warn(
        { reason: failure.reason, cause: reporter.clean(failure.message) },
        "backup attempt failed",
      );
      await sleep(backoffMs(journal.state.attempts, { firstMs: 500, maxMs: 5000 }), signal).catch(() => {});
    }
  }
}

function connected(session: Session): ReturnType<Session["target"]> {
  return session.persist(() => session.target(session.signal), PATIENCE_MS, session.signal);
}

function beginAttempt(session: Session, { tag, storages }: BackupOrder): Promise<Work> {
  const now = new Date();
  session.journal.state.attempts++;
  return beginWork(session, { id: newBackupId(tag, now), startTime: now.toISOString(), storages });
}

async function attempt(session: Session, order: BackupOrder, work: Work): Promise<TakenBackup> {
  const { context, tenant, reporter, signal } = session;
  if (!work.backup) throw new Failure("Interrupted", "The run's record is not a backup's. Run again under a new name.");
  const key = keyOf(session, work.backup.id);
  const [main, ...further] = order.storages;
  const { spec, engine, database } = await session.target(signal);
  const repository = main === undefined ? undefined : await session.storage(main, signal);
  const copies = await openCopies(session, further);
  const sink = repository && new Sink({ key, repository, copies, reporter, fence: () => context.fence(), signal });
  if (work.notes === undefined)
    work.backup.untouched = copies.flatMap(({ storage, failure }) => (failure ? storage : []));
  else {
    if (work.backup.untouched?.length) {
      work.backup.untouched = undefined;
      await session.journal.save();
    }
    // Our half of a re-attached attempt starts over.
    await repository?.discard(key, signal);
    for (const copy of copies) await tryCopy(copy, () => copy.repository.discard(key, signal));
  }

  void reporter.step("Starting");
  const options = optionsFor("backup", engine, order.options[engine]);
  const job = { ...jobFor(session, work), options, tag: order.tag, adopt: order.adopt, sink, signal };
  const snapshot = await withBackupHooks(session, work.notes !== undefined, () => database.backUp(job));
  signal.throwIfAborted();

  const manifest: Manifest = {
    formatVersion: FORMAT_VERSION,
    ...key,
    tag: order.tag,
    purpose: order.precedes ? "safety" : "ordinary",
    startTime: work.backup.startTime,
    completionTime: new Date().toISOString(),
    origin: {
      lifeboatVersion: LIFEBOAT_VERSION,
      installation: tenant.installation,
      run: context.name,
      database: addressesOf(spec, tenant.namespace),
      schedule: order.precedes ? undefined : context.schedule,
      requestTime: context.createdAt.toISOString(),
    },
    engine: { name: engine, version: snapshot.version, backupId: snapshot.engineBackupId, details: snapshot.details },
    contents: snapshot.contents,
    coverage: order.precedes ? undefined : coverageOfOptions(order.options),
    possiblyInconsistent: snapshot.possiblyInconsistent,
    warnings: (snapshot.warnings ?? []).map((warning) => reporter.clean(warning)),
    artifacts: sink?.artifacts ?? [],
    engineObjects: sink?.engineObjects,
    precedes: order.precedes,
  };
  // From here a cancel comes too late: it would only make the outcome unknown.
  void reporter.step("Publishing");
  await context.fence();
  await repository?.publish(manifest, context.shutdown);
  work.succeeded = true;
  for (const copy of copies) {
    await context.fence();
    await tryCopy(copy, () => copy.repository.publish({ ...manifest, artifacts: copy.artifacts }, context.shutdown));
  }
  return {
    manifest,
    place: repository?.placeOf(key),
    copies: copies.map((copy) => describeCopy(session, copy, key.id)),
  };
}

/** The attempt's backup, if its manifest reached the storage although we never heard so. */
async function findPublished(session: Session, work: Work): Promise<TakenBackup | undefined> {
  const [main, ...further] = work.backup?.storages ?? [];
  if (!work.backup || main === undefined) return undefined;
  const key = keyOf(session, work.backup.id);
  const { shutdown } = session.context;
  try {
    const repository = await session.storage(main, shutdown);
    const manifest = await repository.readManifest(key, shutdown);
    if (!manifest) return undefined;
    work.succeeded = true;
    const copies = await openCopies(session, further);
    for (const copy of copies) {
      await tryCopy(copy, async () => {
        if (await copy.repository.readManifest(key, shutdown)) return;
        throw new Failure("Interrupted", "The run was interrupted before this copy was complete.");
      });
    }
    return {
      manifest,
      place: repository.placeOf(key),
      copies: copies.map((copy) => describeCopy(session, copy, key.id)),
    };
  } catch {
    // Not knowing is safe: tidying never removes a backup that has a manifest.
    shutdown.throwIfAborted();
    return undefined;
  }
}

async function openCopies(session: Session, names: string[]): Promise<Copy[]> {
  const { shutdown } = session.context;
  const copies: Copy[] = [];
  for (const storage of names) {
    const copy: Copy = { storage, repository: await session.storage(storage, shutdown), artifacts: [] };
    await tryCopy(copy, () => copy.repository.store.probe(shutdown));
    copies.push(copy);
  }
  return copies;
}

async function tryCopy(copy: Copy, work: () => Promise<void>): Promise<void> {
  if (copy.failure) return;
  await work().catch((error) => {
    copy.failure = toFailure(error);
  });
}

function describeCopy(session: Session, { storage, repository, failure }: Copy, id: string): CopyStatus {
  return failure
    ? { storage, phase: "Failed", message: session.reporter.clean(failure.message) }
    : { storage, phase: "Completed", ...repository.placeOf(keyOf(session, id)) };
}
