import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { startInfinispan } from "../lab/infinispan.ts";
import { tempDir } from "../lab/leftovers.ts";
import { shopOn } from "../support/shop.ts";
import { localRuns } from "../support/world.ts";

// These files stand for what users have in their buckets. Never regenerate them.
const samples = join(import.meta.dirname, "../fixtures/format-1");

async function restoreSample(sourceTarget, target, secrets = {}) {
  const identity = readFileSync(join(samples, "test-only-key.txt"), "utf8");
  const encryption = { recipients: [/age1\w+/.exec(identity)[0]], identitySecretRef: { name: "age" } };
  const runs = await localRuns({
    target,
    secrets: { ...secrets, age: { identity } },
    storages: { samples: { filesystem: { path: samples }, readOnly: true, encryption } },
    site: { filesystemRoots: [samples] },
  });
  const from = { storageRef: { name: "samples" }, sourceTarget, latest: {} };
  expect((await runs.restore({ from, safetyBackup: false })).message).toMatch(/^Restored/);
}

describe("a stored sample of format 1 restores", () => {
  test.each(["zstd-age", "gzip", "plain"])("a dump stored as %s", async (name) => {
    const file = join(tempDir("sample").path, "dump");
    await restoreSample(name, { command: { backup: ["false"], restore: ["dd", `of=${file}`] } });
    expect(readFileSync(file, "utf8")).toBe("Every stored backup restores in every later release.\n");
  });

  test("an Infinispan cache", async () => {
    const server = await startInfinispan();
    onTestFinished(server.stop);
    const { url, username, password } = server;
    await restoreSample(
      "infinispan",
      { infinispan: { url, credentialsSecretRef: { name: "db" } } },
      { db: { username, password } },
    );
    expect(await shopOn(server).read()).toEqual({ first: "anchor", second: "oar" });
  });
});
