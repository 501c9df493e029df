import * as z from "zod";
import type { Environment } from "../api/environment.ts";
import { Failure, hasReason } from "../base/failure.ts";
import type { Pod, PodQuery, Pods } from "../base/pods.ts";
import type { Process } from "../base/process.ts";
import type { Secrets } from "../base/secrets.ts";
import { startLocalProcess } from "./local-process.ts";
import { Shell } from "./shell.ts";

/** The part of a run's reach that commands need. */
export interface ShellReach {
  pods: Pods;
  secrets: Secrets;
  isLocal: boolean;
  localFolder?: string | undefined;
}

/** For reading a Pod back from notes. */
export const savedPod = z.object({ name: z.string(), uid: z.string(), ip: z.string(), container: z.string() });

/** The pod that a query chooses. No query means this machine, which only `lifeboat run` allows. */
export async function choosePod(
  query: PodQuery | undefined,
  reach: ShellReach,
  signal: AbortSignal,
): Promise<Pod | undefined> {
  if (query) return (await reach.pods.find(query, signal))[0];
  assertMayRunLocally(reach);
  return undefined;
}

export function assertMayRunLocally({ isLocal }: ShellReach): void {
  if (isLocal) return;
  throw new Failure("InvalidSpec", "A command needs a pod to run in. Set pod.name or pod.selector beside it.");
}

/** A shell in the pod, or on this machine when there is none. */
export function shellIn(pod: Pod | undefined, reach: ShellReach): Shell {
  const redact = (text: string): string => reach.secrets.redact(text);
  if (pod) {
    const start = reach.pods.exec.bind(reach.pods, pod);
    return new Shell({ description: `in pod ${pod.name}`, isRemote: true, start, redact });
  }
  assertMayRunLocally(reach);
  const start = (argv: readonly string[]): Promise<Process> => startLocalProcess(argv, reach.localFolder);
  return new Shell({ description: "on this machine", isRemote: false, start, redact });
}

/** For work on the processes of a pod: if the pod is gone or replaced, so are they. */
export async function unlessPodIsGone<T>(work: Promise<T>): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if (!hasReason(error, "PodMissing", "NoShell")) throw error;
    return undefined;
  }
}

export async function readEnvironment(
  variables: Environment,
  secrets: Secrets,
  signal: AbortSignal,
): Promise<Record<string, string>> {
  const entries: [string, string][] = [];
  for (const { name, value, valueFrom } of variables ?? []) {
    const ref = valueFrom?.secretKeyRef;
    const found = ref ? (await secrets.read(ref, { required: [ref.key] }, signal))[ref.key] : value;
    entries.push([name, found ?? ""]);
  }
  return Object.fromEntries(entries);
}

/** Runs one command to its end and returns its stdout. Fails with CommandFailed unless it exits with 0. */
export async function runInPod(
  spec: { label: string; pod?: PodQuery | undefined; command: readonly string[]; env?: Environment },
  reach: ShellReach,
  signal: AbortSignal,
): Promise<string> {
  const env = await readEnvironment(spec.env, reach.secrets, signal);
  const pod = await choosePod(spec.pod, reach, signal);
  return shellIn(pod, reach).run({ label: spec.label, argv: spec.command, env }, signal);
}
