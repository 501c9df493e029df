import { Failure } from "../../base/failure.ts";
import { fork } from "../../base/fork.ts";
import type { Secrets } from "../../base/secrets.ts";
import { listNames } from "../../base/text.ts";
import type { Version } from "../../base/version.ts";
import type { BackupSink, BackupTask, Snapshot } from "../engine.ts";
import { type CheckedArchive, checkArchive, incomplete, partsOf } from "./archive.ts";
import { type Client, isSuccess } from "./client.ts";
import { findWriter } from "./cluster.ts";
import type { Details, Notes } from "./records.ts";
import { bucketUriOf, cloudRequest, streamedBackup } from "./requests.ts";
import { assertIdle, countStatements, listRepositories, readVersion, type ServerVersion } from "./server.ts";

const ARTIFACT = { name: "data", format: "tar" } as const;
const SUCCESS_MARKER_SINCE: Version = [11, 5, 0];
/** GraphDB compresses 256 MB before it sends a byte. A single node is read-only meanwhile, so the wait has an end. */
const STREAM_SILENCE_MS = 10 * 60_000;

interface Taking {
  client: Client;
  task: BackupTask<"graphdb">;
  sink: BackupSink;
  /** As both routes take them. */
  options: { repositories: string[] | undefined; backupSystemData: boolean };
}

export async function backUp(entry: Client, task: BackupTask<"graphdb">, secrets: Secrets): Promise<Snapshot> {
  const { sink, signal } = task;
  const { systemData, transfer, requireSuccessMarker } = task.options;
  const repositories = task.options.repositories && [...new Set(task.options.repositories)];
  if (!sink) throw new Failure("Unsupported", "GraphDB keeps no backups on its own disk. Set spec.storageRef.");
  const { client } = await findWriter(entry, signal);
  const version = await readVersion(client, signal);
  // The safety backup of a restore that only creates asks for this, and must not depend on how a server answers it.
  if (repositories?.length === 0 && !systemData) {
    return { version: version.text, contents: [], warnings: ["Nothing was selected, so this backup is empty."] };
  }

  const before = await listRepositories(client, signal);
  const unknown = repositories?.filter((id) => !before.has(id)) ?? [];
  if (unknown.length > 0) {
    const present = listNames([...before.keys()]) || "none";
    throw new Failure("PartMissing", `GraphDB has no repository ${listNames(unknown)}. Choose from: ${present}.`);
  }
  await assertIdle(client, signal);

  const taking = { client, task, sink, options: { repositories, backupSystemData: systemData } };
  const archive = transfer === "Direct" ? await takeDirectly(taking, version, secrets) : await takeStreamed(taking);
  if (systemData && !archive.hasSystemData) throw incomplete("lacks the system data that was asked for");
  if ((requireSuccessMarker ?? version.isAtLeast(SUCCESS_MARKER_SINCE)) && !archive.hasSuccessMarker) {
    throw incomplete("has no .success marker (set requireSuccessMarker: false if this version writes none)");
  }

  task.step("Counting statements");
  const after = await listRepositories(client, signal);
  const expected = repositories ?? [...before.keys()].filter((id) => after.has(id));
  const absent = expected.filter((id) => !archive.repositories.has(id));
  if (absent.some((id) => repositories || !after.get(id)?.isVirtual)) throw incomplete(`lacks ${listNames(absent)}`);
  const warnings = absent.length > 0 ? [`GraphDB left out the virtual repositories ${listNames(absent)}.`] : [];

  const open = [...after].filter(([id, { isOpen, isVirtual }]) => archive.repositories.has(id) && isOpen && !isVirtual);
  const doubtfulCounts: string[] = [];
  for (const [id] of open) if (!(await confirmCount(client, archive, id, signal))) doubtfulCounts.push(id);
  return {
    version: version.text,
    contents: partsOf(archive),
    details: { doubtfulCounts } satisfies Details,
    warnings: [...archive.warnings, ...warnings],
  };
}

async function takeStreamed({ client, task, sink, options }: Taking): Promise<CheckedArchive> {
  await task.saveNotes({ operation: "CREATE_BACKUP", node: client.url.href } satisfies Notes);
  await task.fence();
  task.step("Uploading");
  const abandon = new AbortController();
  using _hangUp = { [Symbol.dispose]: () => abandon.abort() };
  const signal = AbortSignal.any([task.signal, abandon.signal]);
  const response = await client.open({ ...streamedBackup(options), silenceMs: STREAM_SILENCE_MS, signal });
  if (response.status !== 200) {
    throw client.refusal({ status: response.status, text: await response.text() }, "take the backup");
  }
  const { stream, result } = fork(response.body, checkArchive);
  await sink.write(ARTIFACT, stream);
  return await result;
}

async function takeDirectly(taking: Taking, version: ServerVersion, secrets: Secrets): Promise<CheckedArchive> {
  const { client, task, sink, options } = taking;
  const storage = sink.direct();
  const key = `${storage.backupFolder}${ARTIFACT.name}.${ARTIFACT.format}`;
  const request = cloudRequest("backup", version, bucketUriOf(storage.access, key, secrets), options);
  await task.saveNotes({ operation: "CREATE_CLOUD_BACKUP", node: client.url.href } satisfies Notes);
  await task.fence();
  task.step("GraphDB is uploading");
  const reply = await client.send({ ...request, silenceMs: 0, signal: task.signal });
  if (!isSuccess(reply)) throw client.refusal(reply, "upload the backup");

  task.step("Verifying");
  const checked = Promise.withResolvers<CheckedArchive>();
  await storage.adoptArtifact(ARTIFACT, async (archive) => checked.resolve(await checkArchive(archive)));
  return await checked.promise;
}

/** The archive's own count is of the snapshot's instant. The server's fills in for it, or confirms it. */
async function confirmCount(
  client: Client,
  archive: CheckedArchive,
  id: string,
  signal: AbortSignal,
): Promise<boolean> {
  const live = await countStatements(client, id, signal).catch(() => signal.throwIfAborted());
  const archived = archive.repositories.get(id);
  archive.repositories.set(id, archived ?? live ?? undefined);
  return archived === live;
}
