import type { Change } from "../../api/restore.ts";
import type { Part } from "../../archive/manifest.ts";
import { Failure, hasReason } from "../../base/failure.ts";
import { listNames, printable } from "../../base/text.ts";
import { compareVersions, parseVersion } from "../../base/version.ts";
import { poll } from "../../base/waiting.ts";
import type { DirectStorage, PreparedRestore, RestoreRequest, RestoreResult, RestoreTask } from "../engine.ts";
import { listDatabases, MAX_PARTS } from "./census.ts";
import { type Client, patiently } from "./client.ts";
import { type Deployment, readDbServers, readDeployment } from "./deployment.ts";
import { assertAvailable, findHotBackup, removeHotBackup, requireHotBackup } from "./hot-backups.ts";
import { type Details, detailsSchema, Notebook, type RestoreNotes } from "./records.ts";
import type { Remote } from "./remote.ts";
import { switchToBackup } from "./switch-over.ts";
import { abortTransfer, runTransfer } from "./transfer.ts";

const UNNAMED_DOWNLOAD_PATIENCE_MS = 10_000;

/** What is known of the backup before it is on the server. */
interface Described extends Details {
  id: string;
  version: string;
  contents: Part[];
}

export async function prepareRestore(
  client: Client,
  request: RestoreRequest<"arangodb">,
  remoteOf: (storage: DirectStorage) => Remote,
): Promise<PreparedRestore<"arangodb">> {
  const { source, options, ignoreVersion, signal } = request;
  const deployment = await readDeployment(client, signal);
  const backup = await describe(client, request, deployment);
  const assertFits = async (target: Deployment, signal: AbortSignal): Promise<void> => {
    if (!ignoreVersion) assertVersionFits(backup.version, target.version);
    await assertShapeFits(client, backup, target, signal);
  };
  await assertFits(deployment, signal);

  const local = await findHotBackup(client, backup.id, signal);
  if (local && !("manifest" in source)) assertAvailable(local);
  const remote = "manifest" in source && !local?.available ? remoteOf(source.direct()) : undefined;

  const change: Change = { kind: "deployment", name: "all databases and users", action: "Replace" };
  const warnings = await warningsFor(client, backup, signal);
  if (!("manifest" in source) && local?.potentiallyInconsistent) {
    warnings.push("The database marked this backup as possibly inconsistent.");
  }

  async function apply(task: RestoreTask): Promise<RestoreResult> {
    const { id, dbServers, contents } = backup;
    const found = await patiently(() => findHotBackup(client, id, task.signal), task.signal);
    const notes: RestoreNotes = { run: "restore", id, ownsCopy: !found && Boolean(remote), keep: options.keepLocal };
    const book = new Notebook(notes, task.saveNotes);
    if (remote && !found?.available) {
      task.step("Downloading");
      const note = (jobId: string | undefined): Promise<void> => book.write({ transfer: { jobId } });
      await runTransfer(
        client,
        { direction: "download", id, dbServers, remote, jobId: undefined, note },
        task,
        task.signal,
      );
    }
    assertAvailable(await patiently(() => requireHotBackup(client, id, task.signal), task.signal));
    const result = await switchToBackup(client, { task, book, ...deployment, expected: contents, ignoreVersion });
    task.finished(change, "Restored");
    return result;
  }
  const recheck = async (signal: AbortSignal): Promise<void> =>
    assertFits(await readDeployment(client, signal), signal);
  return { changes: [change], warnings, safetyOptions: {}, recheck, apply };
}

async function describe(
  client: Client,
  { source, signal }: RestoreRequest<"arangodb">,
  { isCluster }: Deployment,
): Promise<Described> {
  if (!("manifest" in source)) {
    const { id, version, nrDBServers } = await requireHotBackup(client, source.engineBackupId, signal);
    // The server made or took in this backup, so it has the key.
    return { id, version, isCluster, dbServers: nrDBServers, isEncrypted: false, contents: [] };
  }
  const { engine, engineObjects, contents } = source.manifest;
  const details = detailsSchema.safeParse(engine.details).data;
  if (!details || engine.backupId === undefined || engineObjects?.folder !== engine.backupId) {
    throw new Failure("ManifestInvalid", "The manifest does not describe an ArangoDB hot backup. Use another backup.");
  }
  return { ...details, id: engine.backupId, version: engine.version, contents };
}

/** Any patch of the same minor version, or a later minor of the same major. */
function assertVersionFits(madeBy: string, running: string): void {
  const [from, to] = [parseVersion(madeBy), parseVersion(running)];
  if (from && to && from[0] === to[0] && compareVersions([from[0], from[1], 0], to) <= 0) return;
  throw new Failure(
    "IncompatibleVersion",
    `The backup is of ArangoDB ${printable(madeBy, 60)}, and the target runs ${running}. ` +
      "Restore on the same or a later minor version of that major version, or set ignoreVersion: true.",
  );
}

async function assertShapeFits(
  client: Client,
  backup: Described,
  target: Deployment,
  signal: AbortSignal,
): Promise<void> {
  const { count, areGood } = target.isCluster ? await readDbServers(client, signal) : { count: 1, areGood: true };
  const shape = (isCluster: boolean, dbServers: number): string =>
    isCluster ? `a cluster of ${dbServers} DB-Servers` : "a single server";
  const [needed, found] = [shape(backup.isCluster, backup.dbServers), shape(target.isCluster, count)];
  if (needed !== found) {
    throw new Failure("IncompatibleTarget", `The backup is of ${needed}, but the target is ${found}. Make them match.`);
  }
  if (!areGood) throw new Failure("TargetBusy", "A DB-Server of the target is not healthy. Bring it back first.");
}

async function warningsFor(
  client: Client,
  { contents, isEncrypted }: Described,
  signal: AbortSignal,
): Promise<string[]> {
  const warnings = isEncrypted ? ["The backup is encrypted at rest: the target must have the same key."] : [];
  if (contents.length === 0) return warnings;
  // The contents are cut short in a big deployment, and sorted, so nothing is known of names after their last.
  const known = contents.filter(({ kind }) => kind === "database").map(({ name }) => name);
  const isKnown = (name: string): boolean => contents.length < MAX_PARTS || name <= (known.at(-1) ?? "");
  const lost = (await listDatabases(client, signal)).filter((name) => isKnown(name) && !known.includes(name));
  return lost.length > 0 ? [...warnings, `The restore drops ${listNames(lost)}, which the backup lacks.`] : warnings;
}

export async function cleanUpRestore(
  client: Client,
  { id, ownsCopy, keep, transfer, request }: RestoreNotes,
  { succeeded, signal }: { succeeded: boolean; signal: AbortSignal },
): Promise<void> {
  try {
    if (transfer?.jobId && !request) await abortTransfer(client, "download", transfer.jobId, signal);
    if (ownsCopy && transfer && !transfer.jobId) await awaitUnnamedDownload(client, id, signal);
    if (ownsCopy && !(succeeded && keep)) await removeHotBackup(client, id, signal);
  } catch (error) {
    // The restored passwords have locked us out. The restore's warning says that the copy stays.
    if (!request || !hasReason(error, "TargetLoginFailed")) throw error;
  }
}

/** A job whose id we never learnt can be neither followed nor aborted, and may not exist. A short one lands by then. */
async function awaitUnnamedDownload(client: Client, id: string, signal: AbortSignal): Promise<void> {
  const giveUpAt = performance.now() + UNNAMED_DOWNLOAD_PATIENCE_MS;
  const hasLanded = async (): Promise<boolean> => (await findHotBackup(client, id, signal))?.available === true;
  await poll(async () => (await hasLanded()) || performance.now() > giveUpAt || undefined, signal);
}
