import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterOwnExit } from "./leftovers.ts";
import { lastLines } from "./run.ts";

const START_TIMEOUT_MS = 240_000;

export interface DaemonOptions {
  program: string;
  args: string[];
  /** The working folder, which also gets the log. */
  dir: string;
  env?: Record<string, string>;
  /** Asked until it gives something true without throwing. */
  ready(log: () => string): unknown;
}

export interface Daemon {
  pid: number;
  log(): string;
  /** Sends SIGKILL and waits for the end. */
  kill(): Promise<void>;
}

/** Starts a server that cannot outlive this process, and waits until it is ready. */
export async function startDaemon({ program, args, dir, env, ready }: DaemonOptions): Promise<Daemon> {
  const logFile = join(dir, `${basename(program)}.log`);
  const output = openSync(logFile, "w");
  const child = spawn(program, args, { cwd: dir, env: { ...process.env, ...env }, stdio: ["ignore", output, output] });
  closeSync(output);
  await once(child, "spawn");
  const pid = child.pid as number;
  const exited = once(child, "exit").then(afterOwnExit('kill -9 "$1"', String(pid)));
  const log = (): string => readFileSync(logFile, "utf8");
  const kill = async (): Promise<void> => {
    child.kill("SIGKILL");
    await exited;
  };

  const deadline = Date.now() + START_TIMEOUT_MS;
  let lastCheck = "not ready";
  while (child.exitCode === null && child.signalCode === null && Date.now() < deadline) {
    try {
      if (await ready(log)) return { pid, log, kill };
    } catch (error) {
      lastCheck = String(error);
    }
    await sleep(150);
  }
  await kill();
  const clash = log().match(/^.*(already in use|BindException).*$/im)?.[0] ?? "";
  throw new Error(`${basename(program)} did not start (${lastCheck}). ${clash}\nIts log ends:\n${lastLines(log())}`);
}
