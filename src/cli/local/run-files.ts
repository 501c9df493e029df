import { mkdir } from "node:fs/promises";
import { join, resolve } from "node:path";
import * as z from "zod";
import { type BackupSpec, backupKind } from "../../api/backup.ts";
import { API_VERSION } from "../../api/resource.ts";
import type { StorageSpec } from "../../api/storage.ts";
import type { TargetSpec } from "../../api/target.ts";
import { parseDuration } from "../../base/duration.ts";
import { Failure } from "../../base/failure.ts";
import { deadline } from "../../base/waiting.ts";
import { withHealth } from "../../kube/conditions.ts";
import { badInput, EXIT, type ExitCode } from "../exit-codes.ts";
import type { ClusterFlags, OutputFlags } from "../flags.ts";
import { causeOf, readInputs } from "../input/files.ts";
import { type FileObject, FileObjects } from "../input/objects.ts";
import { validate } from "../input/validate.ts";
import { MAX_YAML_BYTES } from "../input/yaml.ts";
import type { Terminal } from "../terminal.ts";
import { printResult } from "../view/output.ts";
import { concludeRun, type RunState, successLines } from "../view/run.ts";
import { carryOut } from "./carry-out.ts";
import { destinationsOf, hasRun, type PlannedRun, planRuns } from "./plan.ts";
import { fileTurn } from "./target-lock.ts";
import { defaultStateFolder, TargetState } from "./target-state.ts";
import { addressOf, type KnownBackups, LazyCluster, localTenant, storageSpecOf } from "./tenant.ts";

export interface LocalFlags extends ClusterFlags, OutputFlags {
  filename: string[];
  check?: boolean;
  again?: boolean;
  wait: string;
  stateDir?: string;
}

interface World {
  terminal: Terminal;
  objects: FileObjects;
  backups: KnownBackups;
  cluster: LazyCluster;
}

export async function runFiles(terminal: Terminal, flags: LocalFlags): Promise<ExitCode> {
  const objects = new FileObjects(flags.namespace);
  for await (const file of readInputs(flags.filename, MAX_YAML_BYTES, terminal)) objects.add(file);
  const runs = planRuns(objects);
  noteSkipped(terminal, objects, runs);
  if (flags.check) return printPlan(terminal, objects, runs, flags);

  using cluster = new LazyCluster(flags);
  using _signals = heedSignals(terminal);
  const world = { terminal, objects, backups: recordedBackups(objects), cluster };
  const results: { run: PlannedRun; state: RunState }[] = [];
  let exitCode: ExitCode = EXIT.ok;
  try {
    for (const run of runs) {
      // One database that is down must not cost the others their backup. A Restore never follows a failure.
      if (exitCode !== EXIT.ok && run.kind === "Restore") {
        terminal.warn(`Restore ${run.name} was not begun, as a run before it failed.`);
        continue;
      }
      terminal.signal.throwIfAborted();
      const state = await runOne(world, run, flags);
      results.push({ run, state });
      if (!flags.output) terminal.print(successLines(terminal, state));
      const code = concludeRun(terminal, state);
      if (exitCode === EXIT.ok || code === EXIT.partlyWritten) exitCode = code;
      const safety = state.status.safetyBackup;
      if (safety && code === EXIT.ok && state.reason !== "Skipped") {
        terminal.note(`To go back, run a Restore with undo: true and backupId: ${safety.backupId}`);
      }
    }
  } finally {
    const items = results.map(({ run, state }) => manifestOf(run, state));
    const names = results.map(({ state }) => `${state.kind.toLowerCase()}/${state.name}`);
    if (items.length > 0)
      await printResult(terminal, flags.output, { data: asOne(items, runs), names, forPeople: () => [] });
  }
  return terminal.signal.aborted && exitCode === EXIT.failed ? EXIT.interrupted : exitCode;
}

async function runOne(world: World, run: PlannedRun, flags: LocalFlags): Promise<RunState> {
  const { terminal, objects, backups, cluster } = world;
  const { namespace, spec } = run;
  const since = new Date();
  const target = objects.find("BackupTarget", namespace, spec.targetRef.name) as FileObject<TargetSpec>;
  const root = resolve(flags.stateDir ?? defaultStateFolder());
  const state = new TargetState(root, { namespace, name: target.name, address: await addressOf(target, cluster) });

  const tooLong = new Failure(
    "TargetBusy",
    `Another run still uses "${target.name}" after ${spec.timeout}. Try later.`,
  );
  using limit = deadline(terminal.signal, parseDuration(spec.timeout) || Number.POSITIVE_INFINITY, tooLong);
  using _lock = await state.lock(limit.signal, () => terminal.note(`Waiting: another run is using "${target.name}".`));

  for (const record of await state.records()) {
    const key = `${namespace}/${record.name}`;
    if (record.kind === "Backup" && record.status && !backups.has(key)) backups.set(key, record);
  }
  await createFolders(world, run);
  const turn = fileTurn(join(root, "locks"));
  const stage = { terminal, state, turn, tenant: localTenant(target, world), waitMs: parseDuration(flags.wait) };
  const result = await carryOut(stage, run, since, flags.again ?? false);
  if (run.kind === "Backup") backups.set(`${namespace}/${result.name}`, { spec: run.spec, status: result.status });
  return result;
}

async function createFolders({ terminal, objects }: World, run: PlannedRun): Promise<void> {
  for (const name of destinationsOf(run)) {
    const storage = objects.find("BackupStorage", run.namespace, name) as FileObject<StorageSpec>;
    const { filesystem, readOnly } = storageSpecOf(storage);
    if (!filesystem?.path || readOnly) continue;
    const created = await mkdir(filesystem.path, { recursive: true, mode: 0o700 }).catch((error: unknown) => {
      terminal.warn(`Cannot create the folder ${filesystem.path}: ${causeOf(error)}.`);
    });
    if (created) terminal.note(`Created the folder ${filesystem.path}.`);
  }
}

/** Backups that a cluster took, for a Restore's backupRef. */
function recordedBackups(objects: FileObjects): KnownBackups {
  const taken = objects.all().filter((object) => object.kind === "Backup" && hasRun(object));
  return new Map(
    (taken as FileObject<BackupSpec>[]).map(({ namespace, name, spec, status, placeOf }) => [
      `${namespace}/${name}`,
      {
        spec,
        ...validate(z.object({ status: backupKind.status }), {
          value: { status: status ?? { phase: "Completed", backupId: spec.backupId } },
          placeOf,
        }),
      },
    ]),
  );
}

function noteSkipped(terminal: Terminal, objects: FileObjects, runs: PlannedRun[]): void {
  const kinds = [...new Set(objects.skipped)];
  if (kinds.length > 0) terminal.note(`Skipped, as they are not Lifeboat's: ${kinds.join(", ")}.`);
  for (const { kind, name } of objects.all().filter((object) => object.kind === "BackupSchedule")) {
    terminal.warn(`${kind} "${name}" is not carried out, nor is its retention: a schedule needs the operator.`);
  }
  const history = objects.all().filter((object) => hasRun(object) && !runs.includes(object as PlannedRun));
  if (history.length > 0) terminal.note(`Not run again, as they have a status: ${history.length} of the runs.`);
}

async function printPlan(
  terminal: Terminal,
  objects: FileObjects,
  runs: PlannedRun[],
  flags: LocalFlags,
): Promise<ExitCode> {
  if (flags.again) throw badInput("--check runs nothing, so --again has no effect. Drop one of them.");
  const items = objects.all().flatMap((object) => (object.kind === "Secret" ? [] : manifestOf(object)));
  await printResult(terminal, flags.output, {
    data: { apiVersion: "v1", kind: "List", items },
    names: runs.map(({ kind, name }) => `${kind.toLowerCase()}/${name}`),
    forPeople: () =>
      runs.map((run) => `Would run ${run.kind} ${run.name} on ${run.namespace}/${run.spec.targetRef.name}.`),
  });
  return EXIT.ok;
}

function manifestOf({ kind, namespace, name, spec }: FileObject, state?: RunState): object {
  const health = state?.status.phase === "Completed" ? "ready" : "stalled";
  const status = state && withHealth(state.status, { state: health, reason: state.reason, message: state.message }, 1);
  return { apiVersion: API_VERSION, kind, metadata: { name: state?.name ?? name, namespace }, spec, status };
}

function asOne(items: object[], runs: PlannedRun[]): unknown {
  return runs.length === 1 ? items[0] : { apiVersion: "v1", kind: "List", items };
}

/** Says what Ctrl-C does, and lets a run outlive its terminal: a dropped SSH session must not cut a restore short. */
function heedSignals(terminal: Terminal): Disposable {
  const ignore = (): void => {};
  const explain = (): void =>
    terminal.note("Cancelling. A restore that is writing ends safely first. Press Ctrl-C again to stop at once.");
  terminal.host.on("SIGHUP", ignore);
  terminal.signal.addEventListener("abort", explain);
  return {
    [Symbol.dispose]() {
      terminal.host.off("SIGHUP", ignore);
      terminal.signal.removeEventListener("abort", explain);
    },
  };
}
