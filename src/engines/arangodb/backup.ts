import type { Part } from "../../archive/manifest.ts";
import { Failure, toFailure } from "../../base/failure.ts";
import { listNames } from "../../base/text.ts";
import type { BackupSink, BackupTask, DirectStorage, Snapshot } from "../engine.ts";
import { assertUploadIsWhole, findOwner, removeUnownedUpload } from "./bucket.ts";
import { recount, steadyParts, takeCensus } from "./census.ts";
import { type Client, patiently } from "./client.ts";
import { assertCreatable, createOnce, settleCreation, withLabel } from "./create.ts";
import { readDeployment } from "./deployment.ts";
import { assertAvailable, removeHotBackup, requireHotBackup } from "./hot-backups.ts";
import { type BackupNotes, type Details, Notebook, notesSchema } from "./records.ts";
import type { Remote } from "./remote.ts";
import { abortTransfer, runTransfer } from "./transfer.ts";

export async function backUp(
  client: Client,
  task: BackupTask<"arangodb">,
  remoteOf: (storage: DirectStorage) => Remote,
): Promise<Snapshot> {
  const { signal } = task;
  // What the storage cannot honour is refused before the server is asked for anything.
  const storage = task.sink?.direct();
  const remote = storage && remoteOf(storage);
  const { isCluster } = await readDeployment(client, signal);
  const book = new Notebook(firstNotes(task), task.saveNotes);
  const warnings: string[] = [];

  if (task.adopt !== undefined) await assertAdoptable(task, task.adopt, storage);
  else if (book.notes.id === undefined) {
    assertCreatable(task.options, isCluster);
    await create(client, task, book, warnings);
  }
  const id = book.notes.id as string;
  const backup = await patiently(() => requireHotBackup(client, id, signal), signal);
  assertAvailable(backup);

  if (storage && remote) {
    task.step("Uploading");
    const note = (jobId: string | undefined): Promise<void> => book.write({ transfer: { jobId } });
    const jobId = book.notes.transfer?.jobId;
    await runTransfer(
      client,
      { direction: "upload", id, dbServers: backup.nrDBServers, remote, jobId, note },
      task,
      signal,
    );
    task.step("Verifying");
    await assertUploadIsWhole(storage, await storage.adoptEngineObjects(id), { backup, isCluster }, signal);
  }
  const possiblyInconsistent = backup.potentiallyInconsistent || book.notes.isFlaggedInconsistent === true;
  if (possiblyInconsistent) warnings.push("ArangoDB did not get its write lock, so this backup may be inconsistent.");
  return {
    version: backup.version,
    contents: book.notes.contents ?? [],
    engineBackupId: id,
    details: { isCluster, dbServers: backup.nrDBServers, isEncrypted: backup.keys.length > 0 } satisfies Details,
    ...(possiblyInconsistent && { possiblyInconsistent }),
    warnings,
  };
}

function firstNotes({ notes, adopt, options, tag, attemptId, sink }: BackupTask<"arangodb">): BackupNotes {
  const saved = notes === undefined ? undefined : notesSchema.parse(notes);
  if (saved?.run === "backup") return saved;
  if (adopt !== undefined) return { run: "backup", id: adopt };
  const label = `${options.label ?? tag}-${attemptId}`;
  return { run: "backup", creation: { label, keep: options.keepLocal || !sink } };
}

async function assertAdoptable(
  { options, signal }: BackupTask<"arangodb">,
  id: string,
  storage: DirectStorage | undefined,
): Promise<void> {
  const moot = (["label", "lockTimeout", "allowInconsistent", "force"] as const).find((name) => options[name]);
  if (moot) throw new Failure("InvalidSpec", `arangodb.${moot} cannot change a hot backup that exists. Remove it.`);
  if (!storage) return;
  if (!/^\w[-\w.]*$/.test(id)) {
    throw new Failure("Unsupported", `${listNames([id])} cannot name a folder in the bucket. Take a new backup.`);
  }
  const owner = await findOwner(storage, id, signal);
  if (owner) {
    throw new Failure("InvalidSpec", `Hot backup ${id} is already stored at ${owner}. Use that, or another storage.`);
  }
}

/** Counts before and after, as a snapshot cannot be looked into. The backup does not depend on the counts. */
async function create(
  client: Client,
  task: BackupTask<"arangodb">,
  book: Notebook<BackupNotes>,
  warnings: string[],
): Promise<void> {
  const { signal } = task;
  const without = (error: unknown): Part[] => {
    signal.throwIfAborted();
    warnings.push(`No document counts were recorded, so a restore cannot be read back. ${toFailure(error).message}`);
    return [];
  };
  task.step("Creating the hot backup");
  // After a restart the snapshot may be older than any count that we could take.
  const before = task.notes === undefined ? await takeCensus(client, signal).catch(without) : [];
  await createOnce(client, task, book);
  if (before.length === 0) return;
  await book.write({ contents: steadyParts(before, await recount(client, before, signal).catch(without)) });
}

export async function cleanUpBackup(
  client: Client,
  { creation, id, transfer }: BackupNotes,
  { succeeded, sink, signal }: { succeeded: boolean; sink?: BackupSink; signal: AbortSignal },
): Promise<void> {
  if (!succeeded && transfer?.jobId) await abortTransfer(client, "upload", transfer.jobId, signal);
  if (creation) {
    if (creation.settledBy !== undefined) await settleCreation(client, creation, signal);
    for (const backup of await withLabel(client, creation.label, signal)) {
      if (!(succeeded && creation.keep && backup.id === id)) await removeHotBackup(client, backup.id, signal);
    }
  }
  if (!succeeded && transfer && id !== undefined && sink) await removeUnownedUpload(sink.direct(), id, signal);
}
