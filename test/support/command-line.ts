import { EventEmitter } from "node:events";
import { PassThrough, Writable } from "node:stream";
import { expect } from "vitest";
import { runCommandLine } from "../../src/cli/program.ts";
import { eventually } from "./eventually.ts";

/**
 * Starts the command line in this process. With `tty`, its three streams pass for a terminal of 80 columns.
 * Gives `{out, err, bytes, done, type(text), signal(name), waitFor(text)}`; `done` adds `code`.
 */
export function startLifeboat(args, { tty = false, stdin = undefined } = {}) {
  const chunks = { stdout: [], stderr: [] };
  const screen = (name) => {
    const write = (chunk, _encoding, written) => {
      chunks[name].push(Buffer.from(chunk));
      written();
    };
    return Object.assign(new Writable({ write }), { isTTY: tty, columns: 80 });
  };
  const host = Object.assign(new EventEmitter(), {
    stdin: Object.assign(new PassThrough(), { isTTY: tty }),
    stdout: screen("stdout"),
    stderr: screen("stderr"),
    exit: (code) => expect.unreachable(`The process was ended with code ${code}.`),
  });
  if (stdin !== undefined) host.stdin.end(stdin);
  const command = {
    get bytes() {
      return Buffer.concat(chunks.stdout);
    },
    get out() {
      return command.bytes.toString();
    },
    get err() {
      return Buffer.concat(chunks.stderr).toString();
    },
    type: (text) => host.stdin.write(text),
    signal: (name) => host.emit(name),
    waitFor: (text) => eventually(() => expect(command.err).toContain(text), { intervalMs: 20 }),
    done: runCommandLine(args, host).then((code) => ({
      code,
      out: command.out,
      err: command.err,
      bytes: command.bytes,
    })),
  };
  return command;
}

export function lifeboat(...args) {
  return startLifeboat(args).done;
}

/** Fails unless the command ends with 0. */
export async function succeed(...args) {
  const result = await lifeboat(...args);
  expect(result.code, result.err).toBe(0);
  return result;
}

export async function jsonOf(...args) {
  return JSON.parse((await succeed(...args, "-o", "json")).out);
}

/** What a command that must fail looks like. */
export function failure(code, words) {
  return { code, err: typeof words === "string" ? expect.stringContaining(words) : expect.stringMatching(words) };
}
