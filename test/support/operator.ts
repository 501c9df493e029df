import { spawn } from "node:child_process";
import { once } from "node:events";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { expect } from "vitest";
import { afterOwnExit } from "../lab/leftovers.ts";
import { eventually } from "./eventually.ts";

export const LIFEBOAT = join(import.meta.dirname, "../../bin/lifeboat.js");

/**
 * The built operator as a process of its own, watching one namespace. It has the same identity after `restart()`,
 * as a container has in its pod. Gives `{pid, logs, url, exited, signal(name), stop(), kill(), restart()}`.
 */
export async function startOperator({
  kubeconfig,
  namespace,
  args = [],
  identity = "only",
  until = "leading",
  command = [process.execPath, LIFEBOAT],
}) {
  const operator = { logs: [], output: "" };
  let child;

  async function start() {
    const flags = ["--namespace", namespace, "--home-namespace", namespace, ...args];
    const cache = join(tmpdir(), "lifeboat-compile-cache");
    const env = { PATH: process.env.PATH, KUBECONFIG: kubeconfig, POD_NAME: identity, NODE_COMPILE_CACHE: cache };
    child = spawn(command[0], [...command.slice(1), "operator", ...flags], { env, stdio: ["ignore", "pipe", "pipe"] });
    const callOff = afterOwnExit('kill -9 "$1"', String(child.pid));
    operator.pid = child.pid;
    operator.exited = once(child, "close").finally(callOff);
    child.stderr.on("data", (text) => {
      operator.output += text;
    });
    const reached = Promise.withResolvers();
    createInterface({ input: child.stdout }).on("line", (line) => {
      operator.output += `${line}\n`;
      if (process.env.LAB_LOG) console.log(line);
      const entry = JSON.parse(line);
      operator.logs.push(entry);
      if (entry.address) operator.url = `http://127.0.0.1:${entry.address.port}`;
      if (entry.msg === until) reached.resolve();
    });
    operator.exited.then(() => reached.reject(new Error(`The operator ended:\n${operator.output}`)));
    await reached.promise;
  }

  const end = (signal) => {
    child.kill(signal);
    return operator.exited;
  };
  await start();
  return Object.assign(operator, {
    signal: (name) => child.kill(name),
    stop: () => end("SIGTERM"),
    kill: () => end("SIGKILL"),
    restart: () => end("SIGKILL").then(start),
    waitForLog: (msg, name) =>
      eventually(() => expect(operator.logs).toContainEqual(expect.objectContaining({ msg, ...(name && { name }) }))),
  });
}
