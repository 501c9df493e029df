import { spawn } from "node:child_process";
import { once } from "node:events";
import { basename } from "node:path";
import { afterOwnExit } from "./leftovers.ts";

export interface RunOptions {
  cwd?: string;
  /** Added to this process's environment. */
  env?: Record<string, string>;
  input?: string | Buffer;
}

/** Runs a program to its end and gives its stdout. A failure carries the end of its output. */
export function run(program: string, args: string[], options: RunOptions = {}): Promise<string> {
  return new Promise((resolve, reject) => {
    const child = spawn(program, args, { cwd: options.cwd, env: { ...process.env, ...options.env } });
    const stdout: Buffer[] = [];
    const stderr: Buffer[] = [];
    child.stdout.on("data", (chunk) => stdout.push(chunk));
    child.stderr.on("data", (chunk) => stderr.push(chunk));
    // A program that ends without reading its input is judged by its exit code.
    child.stdin.on("error", () => {});
    child.stdin.end(options.input);
    child.on("error", reject);
    child.on("close", (code, signal) => {
      if (code === 0) return resolve(Buffer.concat(stdout).toString());
      const output = lastLines(Buffer.concat([...stdout, ...stderr]).toString());
      reject(new Error(`${basename(program)} ${args.join(" ")} ended with ${code ?? signal}:\n${output}`));
    });
  });
}

export function lastLines(text: string): string {
  return text.trimEnd().split("\n").slice(-30).join("\n");
}

/** Runs a program on this process's terminal and gives its exit code. */
export async function runAttached([program, ...args]: string[]): Promise<number> {
  const child = spawn(program as string, args, { stdio: "inherit" });
  await once(child, "spawn");
  const callOff = afterOwnExit('kill "$1"', String(child.pid));
  const [code] = await once(child, "exit").finally(callOff);
  return code ?? 1;
}
