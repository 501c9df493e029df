import type { CopyStatus } from "../../api/backup.ts";
import { optionsFor } from "../../api/engines/index.ts";
import { newBackupId } from "../../archive/layout.ts";
import { FORMAT_VERSION, type Manifest } from "../../archive/manifest.ts";
import type { Place } from "../../archive/repository.ts";
import { Failure, toFailure } from "../../base/failure.ts";
import { LIFEBOAT_VERSION } from "../../base/release.ts";
import { backoffMs, sleep } from "../../base/waiting.ts";
import { coverageOfOptions } from "../../catalog/coverage.ts";
import { addressesOf } from "../../tenant/addresses.ts";
import { beginAttempt, markSucceeded, taskFor, tidy } from "../attempts.ts";
import { runAfterHooks, withBackupHooks } from "../hooks.ts";
import type { Attempt } from "../record.ts";
import type { Run } from "../run.ts";
import { type BackupOrder, checkOrder } from "./order.ts";
import { type Copy, Sink } from "./sink.ts";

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
 * Takes one backup, trying again after a temporary fault, and going on from the record after a restart.
 * The attempt that succeeds stays the record's current one, for the caller to end once it has saved the result.
 */
export async function takeBackup(run: Run, order: BackupOrder): Promise<TakenBackup> {
  const { activity, signal } = run;
  let failure = new Failure("Interrupted", "The process that was taking the backup died. See the operator's log.");
  let isRecovering = run.record.attempts > 0;

  for (;;) {
    const attempt = run.record.current;
    const published = attempt && (await findPublished(run, attempt));
    if (published) return published;
    signal.throwIfAborted();

    const canReattach = isRecovering && attempt && (await connected(run)).database.reattaches;
    isRecovering = false;
    if (!canReattach) {
      await runAfterHooks(run, "Failed");
      await tidy(run);
      if (run.record.attempts >= MAX_ATTEMPTS) {
        throw new Failure(failure.reason, `Gave up after ${MAX_ATTEMPTS} attempts. ${failure.message}`);
      }
    }
    if (run.record.attempts > 0) await run.persist(() => checkOrder(run, order), PATIENCE_MS, signal);

    try {
      return await tryOnce(run, order, canReattach ? attempt : await begin(run, order));
    } catch (error) {
      run.host.shutdown.throwIfAborted();
      failure = toFailure(error);
      if (!failure.isTemporary || signal.aborted) {
        const arrived = run.record.current && (await findPublished(run, run.record.current));
        if (arrived) return arrived;
        throw error;
      }
      activity.waiting(failure);
      run.tenant.log.warn({ reason: failure.reason, cause: run.clean(failure.message) }, "backup attempt failed");
      await sleep(backoffMs(run.record.attempts, { firstMs: 500, maxMs: 5000 }), signal).catch(() => {});
    }
  }
}

function connected(run: Run): ReturnType<Run["target"]> {
  return run.persist(() => run.target(run.signal), PATIENCE_MS, run.signal);
}

function begin(run: Run, { tag, storages }: BackupOrder): Promise<Attempt> {
  const now = new Date();
  return beginAttempt(run, { id: newBackupId(tag, now), startTime: now.toISOString(), storages });
}

async function tryOnce(run: Run, order: BackupOrder, attempt: Attempt): Promise<TakenBackup> {
  const { host, tenant, journal, activity, signal } = run;
  if (!attempt.backup)
    throw new Failure("Interrupted", "The run's record is not a backup's. Run again under a new name.");
  const key = run.keyOf(attempt.backup.id);
  const [main, ...further] = order.storages;
  const { spec, engine, database } = await run.target(signal);
  const repository = main === undefined ? undefined : await run.storage(main, signal);
  const copies = await openCopies(run, further);
  const sink = repository && new Sink(run, { key, repository, copies, signal });
  const unreached = copies.flatMap(({ storage, failure }) => (failure ? storage : []));
  const untouched = attempt.notes === undefined ? unreached : undefined;
  journal.apply({ is: "attemptChanged", change: { backup: { ...attempt.backup, untouched } } });
  if (attempt.notes !== undefined) {
    if (attempt.backup.untouched?.length) await journal.commit();
    // Our half of a re-attached attempt starts over.
    await repository?.discard(key, signal);
    for (const copy of copies) await tryCopy(copy, () => copy.repository.discard(key, signal));
  }

  void activity.step("Starting");
  const options = optionsFor("backup", engine, order.options[engine]);
  const task = { ...taskFor(run, attempt), options, tag: order.tag, adopt: order.adopt, sink, signal };
  const snapshot = await withBackupHooks(run, attempt.notes !== undefined, () => database.backUp(task));
  signal.throwIfAborted();

  const manifest: Manifest = {
    formatVersion: FORMAT_VERSION,
    ...key,
    tag: order.tag,
    purpose: order.precedes ? "safety" : "ordinary",
    startTime: attempt.backup.startTime,
    completionTime: new Date().toISOString(),
    origin: {
      lifeboatVersion: LIFEBOAT_VERSION,
      installation: tenant.installation,
      run: host.name,
      database: addressesOf(spec, tenant.namespace),
      secretPlace: run.pins.secretPlace,
      pod: run.pins.pod,
      schedule: order.precedes ? undefined : host.schedule,
      requestTime: host.createdAt.toISOString(),
    },
    engine: { name: engine, version: snapshot.version, backupId: snapshot.engineBackupId, details: snapshot.details },
    contents: snapshot.contents,
    coverage: order.precedes ? undefined : coverageOfOptions(order.options),
    possiblyInconsistent: snapshot.possiblyInconsistent,
    warnings: (snapshot.warnings ?? []).map((warning) => run.clean(warning)),
    artifacts: sink?.artifacts ?? [],
    engineObjects: sink?.engineObjects,
    precedes: order.precedes,
  };
  // From here a cancel comes too late: it would only make the outcome unknown.
  void activity.step("Publishing");
  await host.fence();
  await repository?.publish(manifest, host.shutdown);
  markSucceeded(run);
  for (const copy of copies) {
    await host.fence();
    await tryCopy(copy, () => copy.repository.publish({ ...manifest, artifacts: copy.artifacts }, host.shutdown));
  }
  return {
    manifest,
    place: repository?.placeOf(key),
    copies: copies.map((copy) => describeCopy(run, copy, key.id)),
  };
}

/** The attempt's backup, if its manifest reached the storage although we never heard so. */
async function findPublished(run: Run, attempt: Attempt): Promise<TakenBackup | undefined> {
  const [main, ...further] = attempt.backup?.storages ?? [];
  if (!attempt.backup || main === undefined) return undefined;
  const key = run.keyOf(attempt.backup.id);
  const { shutdown } = run.host;
  try {
    const repository = await run.storage(main, shutdown);
    const manifest = await repository.readManifest(key, shutdown);
    if (!manifest) return undefined;
    markSucceeded(run);
    const copies = await openCopies(run, further);
    for (const copy of copies) {
      await tryCopy(copy, async () => {
        if (await copy.repository.readManifest(key, shutdown)) return;
        throw new Failure("Interrupted", "The run was interrupted before this copy was complete.");
      });
    }
    return {
      manifest,
      place: repository.placeOf(key),
      copies: copies.map((copy) => describeCopy(run, copy, key.id)),
    };
  } catch {
    // Not knowing is safe: tidying never removes a backup that has a manifest.
    shutdown.throwIfAborted();
    return undefined;
  }
}

async function openCopies(run: Run, names: string[]): Promise<Copy[]> {
  const { shutdown } = run.host;
  const copies: Copy[] = [];
  for (const storage of names) {
    const copy: Copy = { storage, repository: await run.storage(storage, shutdown), artifacts: [] };
    await tryCopy(copy, () => copy.repository.store.probe(shutdown));
    copies.push(copy);
  }
  return copies;
}

async function tryCopy(copy: Copy, step: () => Promise<void>): Promise<void> {
  if (copy.failure) return;
  await step().catch((error) => {
    copy.failure = toFailure(error);
  });
}

function describeCopy(run: Run, { storage, repository, failure }: Copy, id: string): CopyStatus {
  return failure
    ? { storage, phase: "Failed", message: run.clean(failure.message) }
    : { storage, phase: "Completed", ...repository.placeOf(run.keyOf(id)) };
}
