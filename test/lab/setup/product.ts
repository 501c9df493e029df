import { join } from "node:path";
import type { Cluster } from "../cluster.ts";
import { run } from "../run.ts";

const ROOT = join(import.meta.dirname, "../../..");

export async function buildProduct(): Promise<void> {
  if (process.env.LAB_NO_BUILD) return;
  await run("npm", ["run", "build"], { cwd: ROOT });
}

export async function applyCrds(cluster: Cluster): Promise<void> {
  const crds = join(ROOT, "crds");
  await cluster.kubectl(["apply", "--server-side", "-f", crds]);
  await cluster.kubectl(["wait", "--for=condition=Established", "--timeout=120s", "-f", crds]);
}
