import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { tempDir } from "../lab/leftovers.ts";
import { startPod } from "../lab/pods.ts";
import { sharedCluster } from "../lab/shared.ts";
import { succeed } from "../support/command-line.ts";

test("run -f backs a pod up to a folder on this machine, and restores it", async () => {
  const { kubeconfig, createNamespace } = sharedCluster();
  const namespace = await createNamespace();
  const pod = await startPod({ namespace, name: "db", mounts: [{ path: "/data" }] });
  const dir = tempDir("cli").path;
  const command = { pod: { name: "db" }, backup: ["cat", "/data/db"], restore: ["sh", "-c", "cat > /data/db"] };
  const run = (kind, spec) => {
    const items = [
      ["BackupStorage", { filesystem: { path: "backups" } }],
      ["BackupTarget", { command }],
      [kind, { targetRef: { name: "one" }, ...spec }],
    ].map(([kind, spec]) => ({ apiVersion: "lifeboat.dev/v1alpha1", kind, metadata: { name: "one" }, spec }));
    writeFileSync(join(dir, "run.json"), JSON.stringify({ kind: "List", items }));
    return succeed("run", "-f", join(dir, "run.json"), "-n", namespace, "--kubeconfig", kubeconfig, "--state-dir", dir);
  };

  await pod.exec(["sh", "-c", "printf good > /data/db"]);
  await run("Backup", { storageRef: { name: "one" } });
  await pod.exec(["sh", "-c", "printf damaged > /data/db"]);
  await run("Restore", { from: { storageRef: { name: "one" }, latest: {} } });
  expect(await pod.exec(["cat", "/data/db"])).toBe("good");
  await pod.remove();
});
