import { DatabaseSync } from "node:sqlite";
import { poll } from "../../base/waiting.ts";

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
