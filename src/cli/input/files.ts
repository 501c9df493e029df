import { createReadStream } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { getSystemErrorMessage } from "node:util";
import { readUpTo } from "../../base/bytes.ts";
import { messageOf } from "../../base/failure.ts";
import { abortable } from "../../base/waiting.ts";
import { badInput } from "../exit-codes.ts";
import type { Terminal } from "../terminal.ts";

export interface InputFile {
  name: string;
  /** Relative paths in the file start here. */
  folder: string;
  bytes: Buffer;
}

/** A system error in a few words, without the call and the path that Node adds. */
export function causeOf(error: unknown): string {
  const errno = error instanceof Error && "errno" in error ? error.errno : undefined;
  return typeof errno === "number" && errno < 0 ? getSystemErrorMessage(errno) : messageOf(error);
}

/** Reads one byte past the limit at most, so that the caller can refuse a larger file. */
export async function readStart(path: string, maxBytes: number): Promise<Buffer> {
  try {
    return (await readUpTo(createReadStream(path), maxBytes + 1)).bytes;
  } catch (error) {
    throw badInput(`Cannot read ${path}: ${causeOf(error)}.`);
  }
}

/** What `-f` names: files, the YAML files of a folder, and "-" for stdin. */
export async function* readInputs(names: string[], maxBytes: number, terminal: Terminal): AsyncIterable<InputFile> {
  for (const name of new Set(names)) {
    if (name === "-") {
      const { bytes } = await abortable(readUpTo(terminal.host.stdin, maxBytes + 1), terminal.signal);
      yield { name: "stdin", folder: resolve(), bytes };
      continue;
    }
    const found = await stat(name).catch(() => undefined);
    for (const path of found?.isDirectory() ? await yamlFilesIn(name) : [name]) {
      // A pipe, such as <(sops -d file), lies in no folder of the user's.
      const folder = found?.isFile() || found?.isDirectory() ? dirname(resolve(path)) : resolve();
      yield { name: path, folder, bytes: await readStart(path, maxBytes) };
    }
  }
}

async function yamlFilesIn(folder: string): Promise<string[]> {
  const names = (await readdir(folder)).filter((name) => /^[^.].*\.(ya?ml|json)$/i.test(name)).sort();
  if (names.length === 0) throw badInput(`${folder} holds no .yaml, .yml or .json file.`);
  return names.map((name) => join(folder, name));
}
