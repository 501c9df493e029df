import { closeSync, constants, fsync, openSync } from "node:fs";
import { promisify } from "node:util";
import { codeOf } from "../../base/failure.ts";
import { Cursor } from "./cursor.ts";
import { type Pause, volumeFailure, walk } from "./disk.ts";
import type { Path, Selection } from "./paths.ts";

/** Enough to keep the thread pool busy, so that the filesystem can join their journal commits. */
const FLUSHES_AT_ONCE = 64;

export interface Census {
  /** Of files, links and folders, without the root. */
  names: number;
  bytesOnDisk: number;
}

export async function takeCensus(root: string, selection: Selection, pause: Pause): Promise<Census> {
  using cursor = new Cursor(root);
  const census = { names: 0, bytesOnDisk: 0 };
  for (const [path, { blocks }] of walk(cursor, selection)) {
    await pause();
    if (path === "" || !selection.has(path)) continue;
    census.names++;
    census.bytesOnDisk += Number(blocks) * 512;
  }
  return census;
}

/** Waits until the selection is on the disk itself, so that Completed holds if the node fails a moment later. */
export async function flushToDisk(root: string, selection: Selection, pause: Pause): Promise<void> {
  using cursor = new Cursor(root);
  const flushing = new Set<Promise<void>>();
  let failure: unknown;
  for (const [path, stats] of walk(cursor, selection)) {
    if (!stats.isFile() && !stats.isDirectory()) continue;
    const flushed: Promise<void> = flush(cursor, path)
      .catch((error) => {
        // A file that even its owner may not open, or a filesystem that does not flush folders.
        if (codeOf(error) !== "EACCES" && codeOf(error) !== "EINVAL") failure ??= volumeFailure("flush", path, error);
      })
      .finally(() => flushing.delete(flushed));
    flushing.add(flushed);
    if (flushing.size >= FLUSHES_AT_ONCE) await Promise.all(flushing);
    if (failure) break;
    await pause();
  }
  await Promise.all(flushing);
  if (failure) throw failure;
}

async function flush(cursor: Cursor, path: Path): Promise<void> {
  const fd = openSync(cursor.place(path), constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
  await promisify(fsync)(fd).finally(() => closeSync(fd));
}
