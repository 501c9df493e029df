import type { TargetBlock } from "../../api/engines/index.ts";
import { Failure } from "../../base/failure.ts";
import type { Pod } from "../../base/pods.ts";
import { shellIn } from "../../shell/reach.ts";
import type { Command, Shell } from "../../shell/shell.ts";
import type { EngineReach } from "../engine.ts";
import { type Generation, generationOf, versionIn } from "./generation.ts";
import { readSettings, type Settings } from "./settings.ts";

export interface Node {
  pod: Pod;
  shell: Shell;
}

/** A TigerGraph installation as it was found. The tools run on the first node. */
export interface Cluster {
  target: TargetBlock<"tigergraph">;
  reach: EngineReach;
  /** For the tools: the GSQL login. */
  env: Record<string, string>;
  nodes: [Node, ...Node[]];
  version: string;
  generation: Generation;
  settings: Settings;
}

/** One of our own shell scripts. Whatever varies is an argument. */
export function script(label: string, text: string, ...args: readonly string[]): Command {
  return { label, argv: ["sh", "-ec", text, "sh", ...args] };
}

export async function survey(base: Pick<Cluster, "target" | "reach" | "env">, signal: AbortSignal): Promise<Cluster> {
  const { target, reach, env } = base;
  const byName = new Intl.Collator("en", { numeric: true });
  const pods = (await reach.pods.find(target.pod, signal)).sort((a, b) => byName.compare(a.name, b.name));
  const nodes = pods.map((pod) => ({ pod, shell: shellIn(pod, reach) })) as Cluster["nodes"];
  const { shell } = nodes[0];
  const version = versionIn(
    await shell.run({ ...script("gadmin version", '"$@" version 2>&1', ...target.gadmin), env }, signal),
  );
  const generation = generationOf(version);
  const settings = await readSettings(shell, target, version, signal);
  const expected = generation === "gbar-file" ? 1 : (settings.nodeCount ?? nodes.length);
  if (nodes.length !== expected) {
    throw new Failure(
      nodes.length < expected ? "PodMissing" : "InvalidSpec",
      `TigerGraph has ${expected} node(s), but ${nodes.length} running pod(s) match. Each node holds a part of a ` +
        "backup, so tigergraph.pod must select all of this cluster's pods and no others.",
    );
  }
  return { ...base, nodes, version, generation, settings };
}

/** Runs a command on all nodes at once, and lets each finish before it reports a failure. */
export async function onEveryNode({ nodes }: Cluster, command: Command, signal: AbortSignal): Promise<string[]> {
  const results = await Promise.allSettled(nodes.map(({ shell }) => shell.run(command, signal)));
  return results.map((result) => {
    if (result.status === "rejected") throw result.reason;
    return result.value;
  });
}
