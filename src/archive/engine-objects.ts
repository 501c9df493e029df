import { drain } from "../base/bytes.ts";
import { Failure } from "../base/failure.ts";
import { mapInOrder } from "../base/in-order.ts";
import type { Store } from "../storage/store.ts";
import { Fingerprinter } from "./fingerprint.ts";
import { engineRepositoryFolder } from "./layout.ts";
import type { BackupKey, EngineObjects, Manifest } from "./manifest.ts";
import { readObjects } from "./read-artifact.ts";

const PARALLEL_FILES = 4;

export function engineFolderOf(key: BackupKey, folder: string): string {
  return `${engineRepositoryFolder(key)}${folder}/`;
}

export async function adoptEngineObjects(
  store: Store,
  key: BackupKey,
  folder: string,
  signal: AbortSignal,
): Promise<EngineObjects> {
  const prefix = engineFolderOf(key, folder);
  const hashed = mapInOrder(store.list(prefix, signal), PARALLEL_FILES, async (object) => {
    const seen = new Fingerprinter();
    await drain(seen.watch(store.read(object.key, signal)));
    return { name: object.key.slice(prefix.length), ...seen.fingerprint };
  });
  const objects = await Array.fromAsync(hashed);
  if (objects.length === 0) throw notUploaded(store.locate(prefix));
  return { folder, objects };
}

export async function verifyEngineObjects(store: Store, manifest: Manifest, signal: AbortSignal): Promise<void> {
  if (!manifest.engineObjects) return;
  const source = { store, folder: engineFolderOf(manifest, manifest.engineObjects.folder), signal };
  await Array.fromAsync(
    mapInOrder(manifest.engineObjects.objects, PARALLEL_FILES, (object) => drain(readObjects([object], source))),
  );
}

export function notUploaded(location: string): Failure {
  return new Failure(
    "ArchiveInvalid",
    `The database reported an upload, but there is nothing at ${location}. Check that it reaches the same store.`,
  );
}
