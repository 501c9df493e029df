import * as z from "zod";
import type { EngineObjects } from "../../archive/manifest.ts";
import { readUpTo } from "../../base/bytes.ts";
import { Failure } from "../../base/failure.ts";
import { MiB } from "../../base/size.ts";
import { listNames } from "../../base/text.ts";
import type { DirectStorage } from "../engine.ts";
import type { HotBackup } from "./hot-backups.ts";

const MAX_META_BYTES = MiB;
const MAX_MANIFEST_BYTES = 256 * MiB;

const metaSchema = z.object({
  sizeInBytes: z.number(),
  nrFiles: z.number(),
  /** Without it, folders were counted too. */
  countIncludesFilesOnly: z.boolean().default(false),
});
type Totals = z.output<typeof metaSchema>;
type Files = EngineObjects["objects"];

/** Uploads have been known to skip files and still report success. */
export async function assertUploadIsWhole(
  storage: DirectStorage,
  { folder, objects }: EngineObjects,
  { backup, isCluster }: { backup: HotBackup; isCluster: boolean },
  signal: AbortSignal,
): Promise<void> {
  // In a cluster, each DB-Server has a folder.
  const pieces = Map.groupBy(objects, ({ name }) => (isCluster ? name.slice(0, name.indexOf("/") + 1) : ""));
  if (isCluster) pieces.delete("");
  if (pieces.size !== backup.nrDBServers) {
    throw incomplete(`has the files of ${pieces.size} servers, not of ${backup.nrDBServers}`);
  }
  const hasMeta = (piece: string): boolean => objects.some(({ name }) => name === `${piece}META`);
  // Where a cluster keeps META is not documented, but its servers all do alike.
  const expectsMeta = !isCluster || pieces.keys().some(hasMeta);
  for (const [piece, files] of expectsMeta ? pieces : []) {
    const name = `${piece}META`;
    if (!hasMeta(piece)) throw incomplete(`lacks ${listNames([name])}`);
    const meta = await readMeta(storage, `${storage.engineFolder}${folder}/${name}`, signal);
    if (meta) compare(files, meta, listNames([name]));
    else if (backup.keys.length === 0) throw incomplete(`has an unreadable ${listNames([name])}`);
  }
  compare(objects, backup, "the server");
}

async function readMeta({ store }: DirectStorage, key: string, signal: AbortSignal): Promise<Totals | undefined> {
  const { bytes } = await readUpTo(store.read(key, signal), MAX_META_BYTES);
  try {
    return metaSchema.parse(JSON.parse(bytes.toString()));
  } catch {
    return undefined;
  }
}

/** More than stated is no fault: a DB-Server adds a dump of the Agency. */
function compare(objects: Files, stated: Totals, source: string): void {
  const files = objects.filter(({ name }) => !/(^|\/)META$/.test(name));
  const bytes = files.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0);
  if (bytes >= stated.sizeInBytes && (files.length >= stated.nrFiles || !stated.countIncludesFilesOnly)) return;
  throw incomplete(
    `has ${files.length} files of ${bytes} bytes, where ${source} states ${stated.nrFiles} of ${stated.sizeInBytes}`,
  );
}

function incomplete(problem: string): Failure {
  return new Failure("ArchiveInvalid", `ArangoDB reported success, but its upload ${problem}. See its log.`);
}

async function keysOf({ store, engineFolder }: DirectStorage, id: string, signal: AbortSignal): Promise<string[]> {
  return Array.fromAsync(store.list(`${engineFolder}${id}/`, signal), ({ key }) => key);
}

/** Where the stored backup is that owns a hot backup's files. Deleting a second owner would destroy the first. */
export async function findOwner(storage: DirectStorage, id: string, signal: AbortSignal): Promise<string | undefined> {
  const { store, engineFolder } = storage;
  if ((await keysOf(storage, id, signal)).length === 0) return undefined;
  const targetFolder = engineFolder.replace(/[^/]+\/$/, "");
  for await (const { key } of store.list(targetFolder, signal)) {
    if (key.startsWith(engineFolder) || !key.endsWith("/manifest.json")) continue;
    // A search of the text also finds the owner in a manifest too new or too damaged to parse.
    const { bytes } = await readUpTo(store.read(key, signal), MAX_MANIFEST_BYTES);
    if (bytes.includes(JSON.stringify(id))) return store.locate(key.slice(0, key.lastIndexOf("/") + 1));
  }
  return undefined;
}

export async function removeUnownedUpload(storage: DirectStorage, id: string, signal: AbortSignal): Promise<void> {
  if (await findOwner(storage, id, signal)) return;
  await storage.store.abortUploads(`${storage.engineFolder}${id}/`, signal);
  await storage.store.remove(await keysOf(storage, id, signal), signal);
}
