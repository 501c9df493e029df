import { pipeline } from "node:stream";
import { createGunzip } from "node:zlib";
import type { Part } from "../../archive/manifest.ts";
import type { ByteStream } from "../../base/bytes.ts";
import { codeOf, Failure } from "../../base/failure.ts";
import { fork } from "../../base/fork.ts";
import { KiB } from "../../base/size.ts";
import { listNames } from "../../base/text.ts";
import type { BackupTask, Snapshot } from "../engine.ts";
import { atInitialValue } from "./archive/counters.ts";
import { invalid } from "./archive/invalid.ts";
import { packArchive } from "./archive/pack.ts";
import { type Archive, type ArchivedPart, counterPart, scanArchive } from "./archive/scan.ts";
import { oversizeProblem, type UploadLimits } from "./archive/upload-limits.ts";
import { newNotes, withBlocks } from "./notes.ts";
import { assertArchivable, assertPresent, isBuiltIn, KINDS, type Kind, kinds, label, type Selection } from "./parts.ts";
import { block, listBlocked, unblock } from "./rest/blocking.ts";
import { assertIdle, awaitEnding, forget, forgottenFailure, operationPath, startBackup } from "./rest/operations.ts";
import { countEntries, listParts } from "./rest/resources.ts";
import type { Server } from "./rest/server.ts";

type Task = BackupTask<"infinispan">;

/** Before 16.2, the server backs these up only when they are named. */
const PROTOCOL_CACHES = ["respCache", "memcachedCache"];

export async function backUp(server: Server, task: Task, limits: UploadLimits): Promise<Snapshot> {
  const { options, sink } = task;
  if (!sink) throw new Failure("Unsupported", "Infinispan keeps no backups of its own. Set spec.storageRef.");
  const chosen = await chooseParts(server, options);
  const zip =
    chosen.size === 0
      ? packArchive(server, [])
      : download(server, await produce(server, task, chosen.get("cache") ?? []));

  task.step("Uploading");
  const scan = async (copy: ByteStream): Promise<Archive> => {
    const archive = await scanArchive(copy, limits.pieceBytes);
    assertComplete(archive, options);
    return archive;
  };
  const source = options.configurationOnly ? withoutData(await scan(zip)) : zip;
  const { stream, result } = fork(source, scan);
  await sink.write({ name: "data", format: "zip" }, stream);
  const { parts } = await result;

  const oversized = parts.flatMap(
    (part) => oversizeProblem(label(part.kind, part.name), part.uploadBytes, limits) ?? [],
  );
  const gaps = options.configurationOnly ? [] : await findGaps(server, options, parts);
  return {
    version: server.version,
    contents: parts.map(summarize),
    details: { nodes: server.nodes },
    warnings: [...oversized, ...gaps],
  };
}

export function summarize(part: ArchivedPart): Part {
  const count = part.kind === "cache" ? part.entries?.entries : undefined;
  return { kind: part.kind, name: part.name, ...(count === undefined ? {} : { count }) };
}

/** The names that the selection stands for, without the kinds that it leaves out. The server would only say "failed". */
async function chooseParts(server: Server, selection: Selection): Promise<Map<Kind, string[]>> {
  const chosen = new Map<Kind, string[]>();
  for (const kind of kinds) {
    const wanted = selection[KINDS[kind].option];
    if (wanted?.length === 0) continue;
    const present = await listParts(server, kind);
    assertPresent(kind, wanted ?? [], present, "The server");
    const internal = wanted?.filter((name) =>
      kind === "template" ? isBuiltIn(name) : kind === "cache" && /^___/.test(name),
    );
    if (internal?.length) {
      throw new Failure(
        "InvalidSpec",
        `The ${kind} ${listNames(internal)} is the server's own. Remove it from the list.`,
      );
    }
    const names = wanted ?? present.filter((name) => !isBuiltIn(name) && !PROTOCOL_CACHES.includes(name));
    assertArchivable(kind, names);
    chosen.set(kind, names);
  }
  return chosen;
}

/** Has the server write the archive to its own disk, and gives its name there. */
async function produce(server: Server, task: Task, caches: string[]): Promise<string> {
  await assertIdle(server, "backups");
  const notes = newNotes("backups", task.attemptId, server.pod);
  const blockedBefore = task.options.quiesce ? await listBlocked(server) : new Set<string>();
  const quiesced = task.options.quiesce ? caches.filter((name) => !blockedBefore.has(name)) : [];
  await task.saveNotes(withBlocks(notes, quiesced, blockedBefore));
  task.step("Backing up on the server");
  await task.fence();
  for (const cache of quiesced) await block(server, cache);

  // To the server an empty list means all, and a kind that is absent means none.
  const lists = Object.values(KINDS).map(({ option, resource }) => [resource, task.options[option] ?? ["*"]] as const);
  const resources = Object.fromEntries(lists.filter(([, names]) => names.length > 0)) as Record<string, string[]>;
  // After a node has died in a backup, the next one fails on the stale lock and thereby clears it.
  for (let tries = 2; ; ) {
    await task.fence();
    await startBackup(server, notes.name, resources);
    const ending = await awaitEnding(server, "backups", notes.name);
    if (ending === "done") break;
    if (ending === "unknown") throw forgottenFailure("backup");
    if (--tries === 0) {
      throw new Failure(
        "EngineFailed",
        `Infinispan failed to write the backup, and tells why only in the log of node ${listNames([server.pod ?? server.nodeName])}: ` +
          "look for ISPN005039. Its disk needs room for the entries and for their zip.",
      );
    }
    await forget(server, "backups", notes.name);
  }

  if (quiesced.length > 0) {
    await unblock(server, quiesced);
    await task.saveNotes(notes);
  }
  return notes.name;
}

async function* download(server: Server, name: string): ByteStream {
  const { client, signal } = server;
  // Version 14 sends both a length and chunks, which Node refuses, unless it is asked for gzip.
  const headers = server.versionNumbers[0] < 15 ? { "accept-encoding": "gzip" } : {};
  const request = { method: "GET", path: operationPath(server, "backups", name), headers, signal };
  const response = await client.open(request);
  if (response.status !== 200) {
    const answer = { status: response.status, text: await response.text() };
    throw answer.status === 404 ? forgottenFailure("backup") : client.unexpected(request, answer);
  }
  if (response.headers["content-encoding"]?.[0] !== "gzip") return yield* response.body;
  try {
    yield* pipeline(response.body, createGunzip({ chunkSize: 256 * KiB }), () => {});
  } catch (error) {
    if (!codeOf(error)?.startsWith("Z_")) throw error;
    throw new Failure("StreamBroken", `The download from ${client.origin} was damaged on its way.`, { cause: error });
  }
}

function assertComplete({ parts }: Archive, selection: Selection): void {
  for (const kind of kinds) {
    const present = new Set(parts.filter((part) => part.kind === kind).map(({ name }) => name));
    const missing = selection[KINDS[kind].option]?.find((name) => !present.has(name));
    if (missing !== undefined) throw invalid(`the server left out the ${label(kind, missing)}`);
  }
}

/** The server cannot leave entries out, and its other routes mask the passwords in a configuration. */
function withoutData(archive: Archive): ByteStream {
  const parts = archive.parts.map((part) =>
    part.kind === "counter" ? counterPart(atInitialValue(part.counter)) : part,
  );
  return packArchive({ ...archive, isConfigurationOnly: true }, parts);
}

/** Warnings about entries that a user would assume to be in the backup. */
async function findGaps(server: Server, selection: Selection, parts: ArchivedPart[]): Promise<string[]> {
  const warnings: string[] = [];
  const caches = parts.filter((part) => part.kind === "cache");
  const local = caches.filter(({ type }) => type === "local").map(({ name }) => name);
  if (server.nodes > 1 && local.length > 0) {
    warnings.push(`Of the local cache ${listNames(local)}, only node ${listNames([server.nodeName])} was backed up.`);
  }
  if (selection.caches) return warnings;
  const accountedFor = new Set([...caches.map(({ name }) => name), ...(await listBlocked(server))]);
  for (const name of await listParts(server, "cache")) {
    if (accountedFor.has(name) || /^(___|org\.infinispan\.[A-Z_]+$)/.test(name)) continue;
    // A cache that cannot be counted is not known to be empty.
    if ((await countEntries(server, name).catch(() => undefined)) === 0) continue;
    warnings.push(`The server left out the ${label("cache", name)}. To back it up, name it in spec.infinispan.caches.`);
  }
  return warnings;
}
