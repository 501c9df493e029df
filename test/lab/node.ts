import { existsSync } from "node:fs";
import { join } from "node:path";
import { ensureKubeNode } from "./build/go.ts";
import { ensureSeaweedFs } from "./build/seaweedfs.ts";
import { ensureSystemPackages } from "./build/system-packages.ts";
import { runAttached } from "./run.ts";

/** Why this machine cannot run the node, if it cannot. */
export function nodeObstacle(): string | undefined {
  if (process.platform !== "linux") return "the lab's node needs Linux";
  if (process.getuid?.() !== 0) return "the lab's node needs root";
  if (existsSync("/sys/fs/cgroup/cgroup.controllers")) {
    return "the lab can fence in a kubelet only under cgroup v1 (boot with systemd.unified_cgroup_hierarchy=0)";
  }
  return undefined;
}

/** Runs a command beside a one-node cluster and an S3 server, cut off from every network, and gives its exit code. */
export async function runOnNode(command: string[]): Promise<number> {
  const obstacle = nodeObstacle();
  if (obstacle) throw new Error(`Cannot start a node: ${obstacle}.`);
  await Promise.all([ensureKubeNode(), ensureSeaweedFs(), ensureSystemPackages()]);
  const here = join(import.meta.dirname, "node");
  return runAttached([join(here, "fence.sh"), process.execPath, join(here, "main.ts"), ...command]);
}
