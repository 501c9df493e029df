import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";

/** Starts one of `runs` in a child process, for a test that kills it on a condition rather than at a moment. */
export function startInBackground(runs, kind, spec, name) {
  const child = spawn(process.execPath, [join(import.meta.dirname, "doomed-run.ts")], {
    stdio: ["pipe", "inherit", "inherit"],
  });
  const exited = once(child, "exit");
  child.stdin.end(JSON.stringify({ setup: runs.setup, kind, spec, name }));
  return {
    async kill() {
      child.kill("SIGKILL");
      await exited;
    },
  };
}
