import * as z from "zod";
import type { Change } from "../../api/restore.ts";
import { Failure, messageOf } from "../../base/failure.ts";
import { parseVersion } from "../../base/version.ts";
import type { PreparedRestore, RestoreRequest, RestoreResult, RestoreTask, StoredBackup } from "../engine.ts";
import { planOutdated } from "../recheck.ts";
import { checkUnion, invalid, type Metadata, readFileArchive, readMetadata, readShare, type Share } from "./archive.ts";
import { type Cluster, onEveryNode, script, survey } from "./cluster.ts";
import { checkRoom, measureDisks, PACKING_RATIO } from "./disk.ts";
import { assertVersionAccepts, checkedName, generationOf } from "./generation.ts";
import { findLocalBackup } from "./local-backups.ts";
import type { RestoreNotes } from "./notes.ts";
import { applySettings, plannedBackupPath } from "./settings.ts";
import { nodeFor, stage, stagingFolder } from "./staging.ts";
import type { OldData } from "./tool-log.ts";
import { followTool, newToolRun, restoreCommand } from "./tool-run.ts";

const ALL_GRAPHS: Change = { kind: "database", name: "all graphs", action: "Replace" };

const detailsSchema = z.object({ storeBytes: z.number().optional(), nodeCount: z.number().optional() }).catch({});

type Request = RestoreRequest<"tigergraph">;

interface Source {
  name: string;
  backupPath: string;
  /** What the restored store will take on a node. */
  storeBytes: number;
  warnings: string[];
  hasMetadata?: boolean;
}

export async function prepareRestore(cluster: Cluster, request: Request): Promise<PreparedRestore<"tigergraph">> {
  const { options, signal, source } = request;
  const stored = "manifest" in source ? source : undefined;
  const found =
    "manifest" in source
      ? await inspectStored(cluster, source, request)
      : await inspectLocal(cluster, source.engineBackupId, request);
  const { name, backupPath, storeBytes, warnings } = found;
  // A rollback has no options, and is never given up on our estimate.
  const continueOnLowDisk = options.continueOnLowDisk || request.undo !== undefined;
  for (const disk of await measureDisks(cluster, backupPath, signal)) {
    const here = stored?.manifest.artifacts.filter((artifact) => nodeFor(cluster, artifact).pod.name === disk.podName);
    const archiveBytes = (here ?? []).reduce((sum, { sizeBytes }) => sum + sizeBytes, 0);
    warnings.push(...checkRoom(disk, { storeBytes, archiveBytes }, continueOnLowDisk));
  }

  const apply = async (task: RestoreTask): Promise<RestoreResult> => {
    const run = newToolRun(cluster, task.attemptId);
    const staged = { backupPath, name };
    const notes: RestoreNotes = {
      action: "restore",
      run,
      staged: stored && staged,
      removeOldData: options.removeOldData,
    };
    await task.saveNotes(notes);
    if (stored) {
      task.step("Downloading");
      await task.fence();
      await applySettings(cluster, task.signal);
      await stage(cluster, stored, staged, run.id, task.signal);
    }
    await task.beginWriting();
    const which = found.hasMetadata ? `--meta=${stagingFolder(staged, run.id)}/metadata` : name;
    const argv = restoreCommand(cluster, which, options);
    const { log, failure } = await followTool(
      cluster,
      run,
      { action: "restore", argv, onStep: task.step },
      task.signal,
    );
    if (failure) throw failure;
    task.finished(ALL_GRAPHS, "Restored");
    return conclude(cluster, log.oldData, notes.removeOldData, task.signal);
  };
  const recheck = async (signal: AbortSignal): Promise<void> => {
    const now = await survey(cluster, signal);
    const podsOf = ({ nodes }: Cluster): string => nodes.map(({ pod }) => pod.uid).join();
    if (now.version !== cluster.version) throw planOutdated("TigerGraph's version");
    if (podsOf(now) !== podsOf(cluster)) throw planOutdated("the set of pods");
  };
  const safetyOptions = { continueOnLowDisk: options.continueOnLowDisk };
  return { changes: [ALL_GRAPHS], warnings, safetyOptions, recheck, apply };
}

async function inspectLocal(cluster: Cluster, id: string, { ignoreVersion, signal }: Request): Promise<Source> {
  const { target, settings } = cluster;
  const found = await findLocalBackup(cluster, id, signal);
  if (target.configure && plannedBackupPath(cluster) !== settings.backupPath) {
    throw new Failure(
      "InvalidSpec",
      "tigergraph.configure would turn the tool away from this backup. Remove it for this restore.",
    );
  }
  if (!ignoreVersion) assertVersionAccepts(cluster.version, found.version ?? "");
  const storeBytes = (PACKING_RATIO * (found.sizeBytes ?? 0)) / cluster.nodes.length;
  return { name: found.id, backupPath: settings.backupPath ?? settings.storePath, storeBytes, warnings: [] };
}

async function inspectStored(cluster: Cluster, source: StoredBackup, { ignoreVersion }: Request): Promise<Source> {
  const { artifacts, engine, startTime } = source.manifest;
  const { generation, version, nodes } = cluster;
  const details = detailsSchema.parse(engine.details);
  if (!ignoreVersion) assertVersionAccepts(version, engine.version);
  const formats = { "gbar-file": /^tgz$/, "gbar-folder": /^tar(,tar)*$/, gadmin: /^tar(,tar)*(,dump)?$/ };
  const isSameTool = !parseVersion(engine.version) || generationOf(engine.version) === generation;
  if (!isSameTool || !formats[generation].test(artifacts.map(({ format }) => format).join())) {
    throw new Failure(
      "IncompatibleTarget",
      `TigerGraph ${version} cannot read this backup's format. Restore into ${engine.version}.`,
    );
  }
  const warnings: string[] = [];
  const nodeCount = details.nodeCount ?? nodes.length;
  if (nodeCount !== nodes.length) {
    const fact = `The backup is of ${nodeCount} node(s), and the target has ${nodes.length}.`;
    if (generation !== "gadmin") throw new Failure("IncompatibleTarget", `${fact} gbar needs as many as there were.`);
    warnings.push(`${fact} gadmin accepts that only if the number of partitions is the same.`);
  }
  const backupPath = plannedBackupPath(cluster);

  const shares: Share[] = [];
  let metadata: Metadata | undefined;
  for (const artifact of artifacts) {
    if (artifact.format === "tgz") await readFileArchive(source.read(artifact));
    else if (artifact.format === "tar") shares.push(await readShare(source.read(artifact)));
    else metadata = await readMetadata(source.read(artifact));
  }
  if (new Set(shares.map(({ name }) => name)).size > 1) throw invalid("has folders of different names on its nodes");
  if (generation === "gadmin") warnings.push(...checkUnion(shares, metadata));
  const name = shares[0]?.name ?? engine.backupId ?? `imported-${startTime.replace(/\D/g, "").slice(0, 14)}.tgz`;
  const storeBytes = details.storeBytes ?? PACKING_RATIO * Math.max(...artifacts.map(({ sizeBytes }) => sizeBytes));
  return { name: checkedName(name), backupPath, storeBytes, warnings, hasMetadata: metadata !== undefined };
}

/** The restore has succeeded, so trouble with the old store is only a warning. */
export async function conclude(
  cluster: Cluster,
  old: OldData | undefined,
  remove: boolean,
  signal: AbortSignal,
): Promise<RestoreResult> {
  const warnings = ["TigerGraph reported the restore as complete. Its graphs were not read back."];
  if (old) {
    const where = "paths" in old ? old.paths.join(" and ") : `${old.under}, with the suffix ${old.suffix}`;
    const left = `The previous graph store is still on disk, at ${where}. Remove it when you no longer need it.`;
    if (!remove) warnings.push(left);
    else await removeOldData(cluster, old, signal).catch((error) => warnings.push(`${left} ${messageOf(error)}`));
  } else if (remove && cluster.generation !== "gbar-file") {
    warnings.push("The previous graph store was not removed, as TigerGraph's log does not say where it is.");
  }
  return { verified: false, warnings };
}

/** The paths come from a log, so only timestamped ones at or beside the store are believed. */
async function removeOldData(cluster: Cluster, old: OldData, signal: AbortSignal): Promise<void> {
  const { storePath } = cluster.settings;
  const paths = "paths" in old ? old.paths : [old.under];
  if (!paths.every((path) => path.startsWith(storePath) && !path.includes(".."))) {
    throw new Failure("Unsupported", `Lifeboat removes nothing outside ${storePath}; see tigergraph.storePath.`);
  }
  const label = "Removing the previous graph store";
  const command =
    "paths" in old
      ? script(label, 'rm -rf "$@"', ...paths)
      : script(label, 'find "$1/" -name "*$2" -prune -exec rm -rf {} +', old.under, old.suffix);
  await onEveryNode(cluster, command, signal);
}
