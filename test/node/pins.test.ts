import { expect, test } from "vitest";
import { startPod } from "../lab/pods.ts";
import { sharedCluster } from "../lab/shared.ts";
import { from } from "../support/local-runs.ts";
import { localRuns } from "../support/world.ts";

test("a rollback goes to the pod that was written, although the selector now prefers another", async () => {
  const { kubeconfig, createNamespace } = sharedCluster();
  const namespace = await createNamespace();
  const start = (name) => startPod({ namespace, name, labels: { app: "db" }, mounts: [{ path: "/data" }] });
  const write = (pod, text) => pod.exec(["sh", "-c", 'printf %s "$0" >/data/file', text]);
  const command = {
    pod: { selector: { matchLabels: { app: "db" } } },
    backup: ["cat", "/data/file"],
    restore: ["sh", "-c", "cat >/data/file"],
    check: ["true"],
  };
  const runs = await localRuns({ target: { command }, kubeconfig, namespace, site: { isLocal: false } });
  const written = await start("db-1");
  await write(written, "backed up");
  const spec = from(await runs.backup());
  await write(written, "current");
  expect(await runs.killed("restore", spec, { name: "r", moment: "Checking" })).toBe(true);

  const neighbour = await start("db-0");
  await write(neighbour, "someone else's");
  const { status } = await runs.restore(spec, { name: "r" });
  expect(status.targetState).toBe("RolledBack");
  expect((await runs.restore({ ...from({ status: status.safetyBackup }), undo: true })).reason).toBe("TargetChanged");
  const held = await Promise.all([written, neighbour].map((pod) => pod.exec(["cat", "/data/file"])));
  expect(held).toEqual(["current", "someone else's"]);
});
