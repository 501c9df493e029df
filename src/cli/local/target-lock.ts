import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { poll } from "../../base/waiting.ts";
import type { Turn } from "../../executors/executor.ts";

const SQLITE_BUSY = 5;

/**
 * Holds a file's lock until disposed. SQLite is Node's one way to the system's file locks, which end with their
 * process however it dies: there is no stale lock to judge, and no race in taking one over.
 */
export async function lockFile(path: string, signal: AbortSignal, onWait: () => void): Promise<Disposable> {
  const file = new DatabaseSync(path);
  try {
    if (!tryLock(file)) {
      onWait();
      await poll(async () => tryLock(file) || undefined, signal);
    }
    return file;
  } catch (error) {
    file.close();
    throw error;
  }
}

function tryLock(file: DatabaseSync): boolean {
  try {
    file.exec("BEGIN EXCLUSIVE");
    return true;
  } catch (error) {
    if (error instanceof Error && "errcode" in error && error.errcode === SQLITE_BUSY) return false;
    throw error;
  }
}

/** One lock file for each address, so that two targets which reach one database take turns. */
export function fileTurn(folder: string): Turn {
  let held = new Map<string, Disposable>();
  const release = (): void => {
    for (const lock of held.values()) lock[Symbol.dispose]();
    held = new Map();
  };
  return {
    release,
    async take({ addresses }, signal, onWait) {
      if (addresses.every((address) => held.has(address))) return false;
      // All anew and in one order, so that no two runs can wait for each other.
      release();
      await mkdir(folder, { recursive: true, mode: 0o700 });
      let hasWaited = false;
      for (const address of new Set(addresses.toSorted())) {
        const lock = await lockFile(join(folder, encodeURIComponent(address)), signal, () => {
          hasWaited = true;
          onWait("Waiting: a run on another target is using the same database.");
        });
        held.set(address, lock);
      }
      return hasWaited;
    },
  };
}
