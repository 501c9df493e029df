import { type BigIntStats, readdirSync } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import { codeOf, Failure, messageOf } from "../../base/failure.ts";
import { KiB } from "../../base/size.ts";
import { type Cursor, placeIn, unlessGone } from "./cursor.ts";
import { childOf, LOST_AND_FOUND, type Path, quoted, type Selection } from "./paths.ts";

const TURN_MS = 20;
const ZEROS = Buffer.alloc(64 * KiB);

/** Awaited between small steps. It may throw, to stop the work. */
export type Pause = () => Promise<void> | undefined;

/**
 * The disk is called synchronously, as a trip to the thread pool costs more than most calls on a small file. This
 * lets the rest of the process have its turn, and then runs `check`.
 */
export function pausing(check: () => void | Promise<void>): Pause {
  let dueMs = 0;
  const pause = async (): Promise<void> => {
    await nextTurn();
    await check();
    dueMs = performance.now() + TURN_MS;
  };
  return () => (performance.now() < dueMs ? undefined : pause());
}

export function listFolder(cursor: Cursor, path: Path): string[] {
  const names = unlessGone(() => readdirSync(placeIn(cursor.enter(path), "."), "latin1")) ?? [];
  return path === "" ? names.filter((name) => name !== LOST_AND_FOUND) : names;
}

/** What is selected and the folders that lead to it, each folder before its contents, sorted by name. */
export function* walk(cursor: Cursor, selection: Selection): Generator<[Path, BigIntStats]> {
  const levels: { folder: Path; names: string[] }[] = [{ folder: "", names: [""] }];
  for (let level = levels.at(-1); level; level = levels.at(-1)) {
    const name = level.names.pop();
    if (name === undefined) {
      levels.pop();
      continue;
    }
    const path = childOf(level.folder, name);
    const isSelected = selection.has(path);
    if (!isSelected && path !== "" && !selection.leadsThrough(path)) continue;
    const stats = onDisk("read", path, () => cursor.stat(path));
    if (!stats || (!isSelected && !stats.isDirectory())) continue;
    yield [path, stats];
    if (!stats.isDirectory()) continue;
    const names = onDisk("list", path, () => listFolder(cursor, path));
    levels.push({ folder: path, names: names.sort().reverse() });
  }
}

/** The parts of a chunk that are not long runs of zeros, with their offsets. */
export function* dataIn(chunk: Buffer): Generator<[Buffer, number]> {
  let start = 0;
  for (let at = 0; at + ZEROS.length <= chunk.length; at += ZEROS.length) {
    if (ZEROS.compare(chunk, at, at + ZEROS.length) !== 0) continue;
    if (at > start) yield [chunk.subarray(start, at), start];
    start = at + ZEROS.length;
  }
  if (start < chunk.length) yield [chunk.subarray(start), start];
}

/** Turns a system error into one that names the file as the user knows it. */
export function onDisk<T>(verb: string, path: Path, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw volumeFailure(verb, path, error);
  }
}

export function volumeFailure(verb: string, path: Path, error: unknown): unknown {
  const code = codeOf(error);
  if (code === undefined) return error;
  const problem = `Cannot ${verb} ${quoted(path)} on the volume (${messageOf(error).split(",")[0]}).`;
  if (code === "ENOSPC" || code === "EDQUOT") return new Failure("NoSpace", `${problem} Enlarge the claim.`);
  if (code === "EACCES" || code === "EPERM") {
    return new Failure("Forbidden", `${problem} Set spec.job.runAsUser to a user who may, such as the files' owner.`);
  }
  return new Failure("EngineFailed", `${problem} Check the volume and its mount.`);
}
