import { streamOf } from "../../base/bytes.ts";
import { Failure } from "../../base/failure.ts";
import { fork } from "../../base/fork.ts";
import type { BackupSink, BackupTask, Snapshot } from "../engine.ts";
import { checkUnion, invalid, parseMetadata, readFileArchive, readShare, type Share } from "./archive.ts";
import { type Cluster, onEveryNode, script } from "./cluster.ts";
import { checkRoom, measureDisks, PACKING_RATIO } from "./disk.ts";
import { checkedName, keepsMetadataApart } from "./generation.ts";
import { findLocalBackup, listLocalBackups, removeLocalBackup } from "./local-backups.ts";
import { type BackupNotes, parseNotes } from "./notes.ts";
import { applySettings, plannedBackupPath } from "./settings.ts";
import { backupCommand, followTool, newToolRun } from "./tool-run.ts";

const LIST_FILES = `
cd "$1" 2>/dev/null || exit 0
find . -type f -exec stat -c '%s %n' {} +
[ ! -f metadata ] || { echo metadata; cat metadata; }`;

const EXPORT_METADATA = `
cd "$1"; shift
folder=$(mktemp -d lifeboat.XXXXXX); trap 'rm -rf "$folder"' EXIT
(cd "$folder"; "$@" --meta >&2; cat metadata)`;

const REMOVE_BY_TAG = `
run=$1 tag=$2; shift 2
for folder; do rm -rf "$folder/$tag"-*; done
rm -rf "$run"`;

type Task = BackupTask<"tigergraph">;

export async function backUp(cluster: Cluster, task: Task): Promise<Snapshot> {
  const { generation } = cluster;
  const made = task.adopt === undefined ? await create(cluster, task) : await adopt(cluster, task.adopt, task.signal);
  const { name, backupPath, version, storeBytes, warnings } = made;
  task.step(task.sink ? "Uploading" : "Checking files");
  const contents: Snapshot["contents"] = [];
  if (generation === "gbar-file") {
    await takeFile(cluster, `${backupPath}/${name}`, task);
  } else {
    const shares = await listShares(cluster, backupPath, name, task.signal);
    const metadata = keepsMetadataApart(cluster.version) ? await exportMetadata(cluster, name, task.signal) : undefined;
    if (generation === "gadmin") warnings.push(...checkUnion(shares, metadata ? parseMetadata(metadata) : undefined));
    if (task.sink) await storeShares(cluster, backupPath, shares, task.sink, task);
    if (metadata) await task.sink?.write({ name: "metadata", format: "dump" }, streamOf(Buffer.from(metadata)));
    contents.push(...shares.map(({ files }, index) => ({ kind: "node", name: `m${index + 1}`, count: files.size })));
  }
  const details = { storeBytes, nodeCount: cluster.nodes.length };
  return {
    version,
    contents,
    engineBackupId: name,
    details,
    warnings,
    possiblyInconsistent: generation !== "gadmin" || undefined,
  };
}

interface Made {
  name: string;
  backupPath: string;
  version: string;
  storeBytes?: number;
  warnings: string[];
}

/** Runs the tool, or takes up the run in the task's notes. */
async function create(cluster: Cluster, task: Task): Promise<Made> {
  const saved = parseNotes(task.notes);
  const notes = saved?.action === "backup" ? saved : await plan(cluster, task);
  const argv = backupCommand(cluster, notes.tag, task.options.continueOnLowDisk);
  task.step("Backing up");
  await task.fence();
  const { log, failure } = await followTool(
    cluster,
    notes.run,
    { action: "backup", argv, onStep: task.step },
    task.signal,
  );
  if (failure) throw failure;
  if (!log.name?.startsWith(`${notes.tag}-`)) throw invalid("was reported as complete, but the log does not name it");
  return { ...notes, name: checkedName(log.name), version: cluster.version };
}

async function plan(cluster: Cluster, task: Task): Promise<BackupNotes> {
  const { options, signal, attemptId } = task;
  const backupPath = plannedBackupPath(cluster);
  const disks = await measureDisks(cluster, backupPath, signal);
  const warnings = disks.flatMap((disk) => {
    const needs = { storeBytes: disk.storeBytes, archiveBytes: disk.storeBytes / PACKING_RATIO };
    return checkRoom(disk, needs, options.continueOnLowDisk);
  });
  await task.fence();
  await applySettings(cluster, signal);
  const notes: BackupNotes = {
    action: "backup",
    run: newToolRun(cluster, attemptId),
    backupPath,
    // Special characters broke gbar before 2.1.7.
    tag: `${task.tag.replace(/[._]/g, "-")}-${attemptId.slice(-12)}`,
    storeBytes: Math.max(...disks.map(({ storeBytes }) => storeBytes)),
    warnings,
    isKept: options.keepLocal || !task.sink,
  };
  await task.saveNotes(notes);
  return structuredClone(notes);
}

async function adopt(cluster: Cluster, id: string, signal: AbortSignal): Promise<Made> {
  const found = await findLocalBackup(cluster, id, signal);
  const { backupPath } = cluster.settings;
  if (!backupPath)
    throw new Failure("Unsupported", "That backup is in gadmin's own bucket. Only one on disk can be adopted.");
  const warnings = found.version
    ? []
    : ["TigerGraph does not say which version made this backup: the current one is recorded."];
  return {
    name: found.id,
    backupPath,
    version: found.version ?? cluster.version,
    warnings,
  };
}

async function takeFile({ nodes: [{ shell }] }: Cluster, path: string, { sink, signal }: Task): Promise<void> {
  const label = "Reading gbar's archive";
  if (!sink) return void (await shell.run(script(label, 'test -s "$1" && tar -tzf "$1" >/dev/null', path), signal));
  const archive = shell.read({ label, argv: ["cat", path] }, signal);
  await sink.write({ name: "data", format: "tgz" }, fork(archive, readFileArchive).stream);
}

async function listShares(cluster: Cluster, backupPath: string, name: string, signal: AbortSignal): Promise<Share[]> {
  const outputs = await onEveryNode(cluster, script("Listing the backup", LIST_FILES, `${backupPath}/${name}`), signal);
  return outputs.map((output, index) => {
    const [listing = "", metadata] = output.split(/^metadata\n/m);
    const files = new Map(listing.matchAll(/^(\d+) \.\/(.+)$/gm).map(([, size, path = ""]) => [path, Number(size)]));
    if (cluster.generation === "gadmin")
      return { name, files, metadata: metadata === undefined ? undefined : parseMetadata(metadata) };
    if (files.values().some((size) => size > 0)) return { name, files };
    throw invalid(`"${name}" has no data in pod ${cluster.nodes[index]?.pod.name}`);
  });
}

function exportMetadata({ nodes, target, env }: Cluster, name: string, signal: AbortSignal): Promise<string> {
  const args = [target.workPath, ...target.gadmin, "backup", "list", name];
  return nodes[0].shell.run({ ...script("Exporting the backup's metadata", EXPORT_METADATA, ...args), env }, signal);
}

async function storeShares(
  { nodes }: Cluster,
  backupPath: string,
  shares: Share[],
  sink: BackupSink,
  task: Task,
): Promise<void> {
  for (const [index, { shell }] of nodes.entries()) {
    const listed = shares[index];
    // A node that holds only replicas may have no share.
    if (!listed?.files.size) continue;
    const tar = shell.read(
      { label: "Packing the backup", argv: ["tar", "-cf", "-", "-C", backupPath, listed.name] },
      task.signal,
    );
    const { stream } = fork(tar, async (copy) => {
      const { files } = await readShare(copy);
      if (listed.files.entries().some(([path, size]) => files.get(path) !== size))
        throw invalid("changed while it was read");
    });
    await sink.write({ name: nodes.length === 1 ? "data" : `node-${index + 1}`, format: "tar" }, stream);
  }
}

/** Removes the attempt's log and, unless it is kept, all that the tool made or began under its tag. */
export async function removeAttempt(
  cluster: Cluster,
  notes: BackupNotes,
  isKept: boolean,
  signal: AbortSignal,
): Promise<void> {
  const { run, tag, backupPath } = notes;
  const { dataRoot } = cluster.settings;
  if (!isKept && cluster.generation === "gadmin") {
    for (const { id } of await listLocalBackups(cluster, signal)) {
      if (id.startsWith(`${tag}-`)) await removeLocalBackup(cluster, id, signal);
    }
  }
  const staging = dataRoot ? [`${dataRoot}/backup_staging_dir/backup`, `${dataRoot}/backup`] : [];
  const folders = isKept ? [] : [backupPath, ...staging];
  await onEveryNode(cluster, script("Removing the local backup", REMOVE_BY_TAG, run.folder, tag, ...folders), signal);
}
