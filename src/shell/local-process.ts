import { spawn } from "node:child_process";
import { Failure } from "../base/failure.ts";
import { OutputQueue } from "../base/output-queue.ts";
import type { Process } from "../base/process.ts";

export async function startLocalProcess([program = "", ...args]: readonly string[], cwd?: string): Promise<Process> {
  // In a group of its own, Ctrl-C reaches only Lifeboat, which knows whether the command may be stopped.
  const child = spawn(program, args, { cwd, detached: true });
  const streams = [child.stdout, child.stderr];
  const output = new OutputQueue({
    pause: () => {
      for (const stream of streams) stream.pause();
    },
    resume: () => {
      for (const stream of streams) stream.resume();
    },
  });
  child.stdout.on("data", (bytes: Buffer) => output.push({ channel: "stdout", bytes }));
  child.stderr.on("data", (bytes: Buffer) => output.push({ channel: "stderr", bytes }));
  // A process that stops reading is judged by its exit.
  child.stdin.on("error", () => {});
  child.on("error", (error) => output.end({ error: new Failure("CommandFailed", error.message) }));
  child.on("close", (code, signal) =>
    output.end(code === 0 ? {} : { error: new Failure("CommandFailed", `it ended with ${signal ?? `code ${code}`}`) }),
  );
  return {
    output,
    write: (bytes) => new Promise((resolve) => child.stdin.write(bytes, () => resolve())),
    [Symbol.dispose]: () => {
      for (const stream of [child.stdin, ...streams]) stream.destroy();
      child.unref();
    },
  };
}
