import { readdirSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { expect } from "vitest";
import { localRuns } from "./world.ts";

// These files stand for what users have in their buckets. Never regenerate them.
const samples = join(import.meta.dirname, "../fixtures/format-1");

/** Puts one target's sample into a new bucket and restores it. `setup` is as for `localRuns`. */
export async function restoreSample(sourceTarget, setup) {
  const identity = readFileSync(join(samples, "test-only-key.txt"), "utf8");
  const isEncrypted = (name) => name.endsWith(".age");
  const paths = readdirSync(join(samples, "shop", sourceTarget), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => join(parentPath, name));
  const runs = await localRuns({
    ...setup,
    secrets: { ...setup.secrets, age: { identity } },
    storage: { readOnly: true, ...(paths.some(isEncrypted) && { encryption: { identitySecretRef: { name: "age" } } }) },
  });
  for (const path of paths) await runs.bucket.put(relative(samples, path), readFileSync(path));
  const from = { storageRef: { name: "main" }, sourceNamespace: "shop", sourceTarget, latest: {} };
  expect((await runs.restore({ from, safetyBackup: false })).message).toMatch(/^Restored/);
}
