import { spawn } from "node:child_process";
import { mkdtempSync } from "node:fs";
import { rm } from "node:fs/promises";
import type { Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";

/**
 * Runs a shell script once this process has ended, even by SIGKILL: a shell waits for our end of a pipe to close.
 * Gives a function that calls it off.
 */
export function afterOwnExit(script: string, argument: string): () => void {
  const watcher = spawn("sh", ["-c", `read _; ${script}`, "sh", argument], {
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  watcher.unref();
  (watcher.stdin as Socket).unref();
  return () => void watcher.kill("SIGKILL");
}

export interface TempDir {
  path: string;
  remove(): Promise<void>;
}

/** A folder that goes away on `remove()`, or else when this process ends. */
export function tempDir(name: string): TempDir {
  const path = mkdtempSync(join(tmpdir(), `lifeboat-${name}-`));
  // The pause lets the servers that write here be killed first.
  const callOff = afterOwnExit('sleep 1; rm -rf "$1"', path);
  return { path, remove: () => rm(path, { recursive: true, force: true, maxRetries: 3 }).then(callOff) };
}
