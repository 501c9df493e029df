import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { load } from "js-yaml";
import { MiB, parseSize } from "../../src/base/size.ts";

const ROUNDS = 3;

export interface Usage {
  seconds: number;
  peakMiB: number;
}

export function median(values: number[]): number {
  return percentile(values, 0.5);
}

export function percentile(values: number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.ceil(values.length * share) - 1] ?? Number.NaN;
}

/** A process's resident memory: now (VmRSS) or at its peak (VmHWM). */
export function memoryMiB(pid: number | undefined, field: "VmRSS" | "VmHWM"): number {
  const [, kilobytes] = new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, "utf8")) ?? [];
  return Number(kilobytes ?? 0) / 1024;
}

export function chartLimitMiB(): number {
  return parseSize(load(readFileSync("helm/lifeboat/values.yaml", "utf8")).resources.limits.memory) / MiB;
}

/** Runs a program from start to exit. Throws if it fails, so that no failure is timed as a success. */
export async function timed([program = "", ...args]: string[], env: Record<string, string> = {}): Promise<Usage> {
  const startedMs = performance.now();
  const child = spawn(program, args, { env: { PATH: process.env.PATH, ...env }, stdio: ["ignore", "ignore", "pipe"] });
  let [errors, peakMiB] = ["", 0];
  child.stderr.on("data", (text) => {
    errors += text;
  });
  const sampler = setInterval(() => {
    peakMiB = Math.max(peakMiB, memoryMiB(child.pid, "VmHWM"));
  }, 50);
  child.once("exit", () => clearInterval(sampler));
  const [code] = await once(child, "close");
  if (code !== 0) throw new Error(`${program} ${args.join(" ")} ended with ${code}:\n${errors}`);
  return { seconds: (performance.now() - startedMs) / 1000, peakMiB };
}

export async function secondsOf(work: () => Promise<unknown>): Promise<number> {
  const startedMs = performance.now();
  await work();
  return (performance.now() - startedMs) / 1000;
}

/** Runs `round` three times and gives each figure's median. Rivals take turns within a round, to share any drift. */
export async function mediansOf<Name extends string>(
  round: (index: number) => Promise<Record<Name, number>>,
): Promise<Record<Name, number>> {
  const rounds: Record<Name, number>[] = [];
  for (let index = 0; index < ROUNDS; index++) {
    console.error(`  round ${index + 1} of ${ROUNDS}`);
    rounds.push(await round(index));
  }
  const names = Object.keys(rounds[0] ?? {}) as Name[];
  return Object.fromEntries(names.map((name) => [name, median(rounds.map((one) => one[name]))])) as Record<
    Name,
    number
  >;
}

export async function inBatches(count: number, work: (index: number) => Promise<unknown>): Promise<void> {
  let next = 0;
  const worker = async (): Promise<void> => {
    while (next < count) await work(next++);
  };
  await Promise.all(Array.from({ length: 8 }, worker));
}
