import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { build } from "esbuild";
import { bundling } from "../../scripts/bundling.ts";
import { tempDir } from "../lab/leftovers.ts";
import { ROOT, substituting } from "./substitutes.ts";

const here = (path) => join(import.meta.dirname, path);

function patching(edits) {
  return {
    name: "patches",
    setup(bundler) {
      const unused = new Set(edits);
      bundler.onLoad({ filter: /\.ts$/ }, async ({ path }) => {
        const own = edits.filter(({ file }) => join(ROOT, file) === path);
        if (own.length === 0) return undefined;
        let contents = await readFile(path, "utf8");
        for (const edit of own) {
          if (contents.split(edit.find).length === 2) unused.delete(edit);
          contents = contents.replace(edit.find, () => edit.put);
        }
        return { contents, loader: "ts" };
      });
      bundler.onEnd(() => ({
        errors: [...unused].map(({ file, find }) => ({ text: `${file} no longer has exactly one "${find}".` })),
      }));
    },
  };
}

/**
 * Builds the product with stand-ins at its ports and with virtual time, so that it needs no seams of its own.
 * `edits` are `{file, find, put}`. Gives the path of the worker.
 */
export async function bundleSimulation(edits = []) {
  const outfile = join(tempDir("simulation").path, "worker.mjs");
  const substitutes = substituting({
    "src/engines/registry.ts": "world.ts",
    "src/operator/logger.ts": "world.ts",
    "src/storage/open.ts": "world.ts",
    croner: "runtime/cron.ts",
    "node:crypto": "runtime/builtins.ts",
    "node:readline": "runtime/builtins.ts",
    "node:timers/promises": "runtime/builtins.ts",
  });
  await build({
    ...bundling,
    entryPoints: [here("worker.ts")],
    outfile,
    // A chunk that loads on demand would do so in real time.
    splitting: false,
    minifyWhitespace: false,
    inject: [here("runtime/globals.ts")],
    plugins: [substitutes, patching(edits), ...bundling.plugins],
    logLevel: "silent",
  });
  return outfile;
}
