import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { styleText } from "node:util";
import type { Cluster } from "../../test/lab/cluster.ts";

function show(args: string[]): void {
  console.log(styleText("cyan", `$ kubectl ${args.join(" ")}`));
}

/** Runs kubectl against the demo's cluster, and prints the command and its answer. */
export async function kubectl(cluster: Cluster, args: string[]): Promise<void> {
  show(args);
  console.log((await cluster.kubectl(args)).trimEnd());
}

/** Shows a run's rows as they change, until it has ended. Throws unless it is Completed. */
export async function follow(cluster: Cluster, kind: string, name: string): Promise<void> {
  const columns = "PHASE:.status.phase,PROGRESS:.status.progress.summary,STEP:.status.step";
  const args = ["get", kind, name, "--watch", "-o", `custom-columns=${columns}`];
  show(args);
  const own = ["--kubeconfig", cluster.kubeconfig, "--cache-dir", `${cluster.kubeconfig}.cache`];
  const watch = spawn(cluster.kubectlPath, [...own, ...args], { stdio: ["ignore", "pipe", "inherit"] });
  let last = "";
  for await (const line of createInterface({ input: watch.stdout })) {
    if (line !== last) console.log(line);
    last = line;
    if (/^(Completed|Failed|Cancelled)/.test(line)) break;
  }
  watch.kill();
  if (last.startsWith("Completed")) return;
  throw new Error(`The ${kind} did not complete:\n${await cluster.kubectl(["describe", kind, name])}`);
}
