import { pipeline } from "node:stream/promises";
import { createDeflateRaw, deflateRawSync } from "node:zlib";
import { type ByteStream, readUpTo } from "../../../base/bytes.ts";
import { formatSize, MiB } from "../../../base/size.ts";
import { compareVersions, parseVersion } from "../../../base/version.ts";
import { isBuiltIn, KINDS, type Kind, kinds, label } from "../parts.ts";
import { type Counter, parseCounters } from "./counters.ts";
import { frameRuns, type Tally } from "./frames.ts";
import { invalid } from "./invalid.ts";
import * as layout from "./layout.ts";
import { parseProperties } from "./properties.ts";
import { ENVELOPE_BYTES } from "./upload-limits.ts";
import { parseDefinition, typeOf } from "./xml.ts";
import { type ZipFile, zipFiles } from "./zip.ts";

/** Everything but the entries is held in memory. */
const MAX_DEFINITIONS_BYTES = 64 * MiB;

export interface Entries extends Tally {
  /** The most that one upload has to carry. */
  largestPiece: number;
}

export type ArchivedPart = {
  name: string;
  /** XML, text, or a counter's frame. */
  definition: Buffer;
  /** The largest request that restoring it takes. */
  uploadBytes: number;
} & (
  | { kind: "cache"; type: string; entries: Entries | undefined }
  | { kind: "counter"; counter: Counter }
  | { kind: "schema" | "template" | "task" }
);

export interface Archive {
  version: string;
  container: string;
  isConfigurationOnly: boolean;
  globalXml: Buffer | undefined;
  parts: ArchivedPart[];
}

/** Reads an archive to its end and proves it whole. `pieceBytes` is how a restore would cut it up. */
export async function scanArchive(zip: ByteStream, pieceBytes: number): Promise<Archive> {
  const files = new Map<string, Buffer>();
  const entries = new Map<string, Entries>();
  let room = MAX_DEFINITIONS_BYTES;
  for await (const file of zipFiles(zip)) {
    if (layout.cacheOfEntries(file.name) !== undefined) {
      entries.set(file.name, await scanEntries(file, pieceBytes));
      continue;
    }
    const { bytes, isWhole } = await readUpTo(file.data, room);
    if (!isWhole) throw invalid(`apart from entries, it expands to more than ${formatSize(MAX_DEFINITIONS_BYTES)}`);
    room -= bytes.length;
    files.set(file.name, bytes);
  }
  return assemble(files, entries);
}

async function scanEntries(file: ZipFile, pieceBytes: number): Promise<Entries> {
  const tally = { entries: 0, expiring: 0, bytes: 0 };
  let [smallBytes, largestPacked] = [0, 0];
  for await (const run of frameRuns(file, pieceBytes, tally)) {
    if (Buffer.isBuffer(run)) smallBytes += run.length;
    else largestPacked = Math.max(largestPacked, await packedSize(run));
  }
  return { ...tally, largestPiece: Math.max(largestPacked, Math.min(smallBytes, pieceBytes)) };
}

async function packedSize(frame: ByteStream): Promise<number> {
  let size = 0;
  await pipeline(frame, createDeflateRaw(), async (packed: ByteStream) => {
    for await (const chunk of packed) size += chunk.length;
  });
  return size;
}

function assemble(files: Map<string, Buffer>, entries: Map<string, Entries>): Archive {
  const need = (path: string, what: string): Buffer => {
    const file = files.get(path);
    if (!file) throw invalid(`it lacks ${what}`);
    return file;
  };
  const manifest = parseProperties(need(layout.MANIFEST, layout.MANIFEST));
  const [version = "", container = ""] = [manifest.get("version"), manifest.get("containers")];
  const numbers = version.length <= 100 ? parseVersion(version) : undefined;
  if (!numbers) throw invalid("its manifest names no version");
  if (compareVersions(numbers, [12, 1, 3]) < 0) throw invalid("servers before 12.1.3 wrote damaged entries");
  if (!container || container.includes(",")) throw invalid("its manifest does not name exactly one container");

  const folder = layout.containerFolder(container);
  const lists = parseProperties(need(folder + layout.CONTAINER_PROPERTIES, layout.CONTAINER_PROPERTIES));
  const isConfigurationOnly = manifest.get(layout.CONFIGURATION_ONLY) === "true";
  const unlisted = new Set(entries.keys());

  const partOf = (kind: Exclude<Kind, "counter">, name: string): ArchivedPart => {
    const path = layout.definitionPath(kind, name);
    const definition = need(folder + path, `the ${label(kind, name)}`);
    if (kind === "template") parseDefinition(definition, path);
    if (kind !== "cache") return { kind, name, definition, uploadBytes: ENVELOPE_BYTES + definition.length };

    const type = typeOf(parseDefinition(definition, path).definition);
    if (deflateRawSync(definition).length > ENVELOPE_BYTES / 2) {
      throw invalid(`the configuration of ${label(kind, name)} packs to more than ${formatSize(ENVELOPE_BYTES / 2)}`);
    }
    const found = entries.get(folder + layout.entriesPath(name));
    unlisted.delete(folder + layout.entriesPath(name));
    if (!found && !isConfigurationOnly) throw invalid(`it lacks the entries of ${label(kind, name)}`);
    return { kind, name, definition, type, entries: found, uploadBytes: ENVELOPE_BYTES + (found?.largestPiece ?? 0) };
  };

  const parts = kinds.flatMap((kind) => {
    const names = [...new Set(lists.get(KINDS[kind].resource)?.split(","))].filter(Boolean).sort();
    if (kind === "counter") return counterParts(files.get(folder + layout.definitionPath(kind, "")), names);
    return names.filter((name) => kind !== "template" || !isBuiltIn(name)).map((name) => partOf(kind, name));
  });
  const [stray] = unlisted;
  if (stray) throw invalid(`it has entries of ${label("cache", layout.cacheOfEntries(stray) ?? "")}, but omits it`);
  return { version, container, isConfigurationOnly, globalXml: files.get(folder + layout.GLOBAL_XML), parts };
}

function counterParts(file: Buffer | undefined, listed: string[]): ArchivedPart[] {
  const counters = new Map(parseCounters(file ?? Buffer.alloc(0)).map((counter) => [counter.name, counter]));
  const present = new Set([...counters.keys()].flatMap((name) => name.split(",")));
  const missing = listed.find((name) => !present.has(name));
  if (missing) throw invalid(`it lacks the ${label("counter", missing)}`);
  return [...counters.values()].sort((a, b) => (a.name < b.name ? -1 : 1)).map(counterPart);
}

export function counterPart(counter: Counter): ArchivedPart {
  const { name, frame } = counter;
  return { kind: "counter", name, counter, definition: frame, uploadBytes: ENVELOPE_BYTES + frame.length };
}
