import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { build } from "esbuild";
import { bundling } from "../../scripts/bundling.ts";
import { tempDir } from "../lab/leftovers.ts";

let bundled;

/** Hundreds of these processes start in a test run, and a bundle starts in a third of the time. */
async function bundle() {
  const outdir = tempDir("doomed-run").path;
  const entryPoints = [join(import.meta.dirname, "doomed-run.ts")];
  await build({ ...bundling, entryPoints, outdir, outExtension: { ".js": ".mjs" }, external: ["./run-process.ts"] });
  return outdir;
}

/** Starts one run of a LocalRuns setup in a process of its own. With a `moment`, it kills itself there. */
export async function spawnRun(order) {
  bundled ??= bundle();
  const dir = await bundled;
  const env = { ...process.env, NODE_COMPILE_CACHE: join(dir, "cache") };
  const child = spawn(process.execPath, [join(dir, "doomed-run.mjs")], { env, stdio: ["pipe", "inherit", "inherit"] });
  child.stdin.end(JSON.stringify(order));
  return { child, exited: once(child, "exit") };
}

/** For a test that kills a run on a condition rather than at a moment. */
export function startInBackground(runs, kind, spec, name) {
  const started = spawnRun({ setup: runs.setup, kind, spec, name });
  return {
    async kill() {
      const { child, exited } = await started;
      child.kill("SIGKILL");
      await exited;
    },
  };
}
