import { Failure } from "../base/failure.ts";
import { mapRequests } from "../storage/parallel.ts";
import type { Store } from "../storage/store.ts";
import { engineFolderOf } from "./engine-objects.ts";
import { HOLD_NAME, isDataName, MANIFEST_NAME, REMOVAL_NAME } from "./layout.ts";
import { folderOf, hasObject, listBackups, readManifest, readManifests } from "./listing.ts";
import type { BackupKey, Manifest } from "./manifest.ts";
import { encodeManifest } from "./manifest-file.ts";

export async function assertRemovable(store: Store, key: BackupKey, signal: AbortSignal): Promise<void> {
  const manifest = await readManifest(store, key, signal);
  await (manifest ? removableFiles(store, manifest, signal) : removableLeftovers(store, folderOf(key), signal));
}

export async function removeBackup(store: Store, key: BackupKey, signal: AbortSignal): Promise<void> {
  const folder = folderOf(key);
  const manifest = await readManifest(store, key, signal);
  if (!manifest) return removeUnpublished(store, key, signal);
  const { data, engineFiles } = await removableFiles(store, manifest, signal);

  // Data in the backup's own folder can be found again by its name, so most removals need no room to write.
  const note = engineFiles.length > 0 ? [folder + REMOVAL_NAME] : [];
  for (const file of note)
    await store.create(file, encodeManifest(manifest, store.locate(file)), { lock: false, signal });
  for (const files of [[folder + MANIFEST_NAME], [...engineFiles, ...data], note]) await store.remove(files, signal);
}

/** Removes what a dead run or a cut removal left. Does nothing to a folder that has a manifest. */
export async function removeUnpublished(store: Store, key: BackupKey, signal: AbortSignal): Promise<void> {
  const folder = folderOf(key);
  if (await hasObject(store, folder + MANIFEST_NAME, signal)) return;
  await store.abortUploads(folder, signal);
  const names = await removableLeftovers(store, folder, signal);
  if (names.includes(MANIFEST_NAME)) return;
  const removed = names.includes(REMOVAL_NAME) ? await readManifest(store, key, signal, REMOVAL_NAME) : undefined;
  const engineFiles = removed ? await ownEngineFiles(store, removed, signal) : [];
  await store.remove([...engineFiles, ...names.filter(isDataName).map((name) => folder + name)], signal);
  if (removed) await store.remove([folder + REMOVAL_NAME], signal);
}

/** What a manifest names. Fails with BackupHeld unless all of it may go. */
async function removableFiles(
  store: Store,
  manifest: Manifest,
  signal: AbortSignal,
): Promise<{ data: string[]; engineFiles: string[] }> {
  const folder = folderOf(manifest);
  const held = (by: string, advice: string): Failure =>
    new Failure("BackupHeld", `${store.locate(folder)} is kept by ${by}. ${advice}`);
  if (await hasObject(store, folder + HOLD_NAME, signal)) throw held("a hold", "Release the hold first.");
  const data = manifest.artifacts.flatMap(({ objects }) => objects.map(({ name }) => folder + name));
  const engineFiles = await ownEngineFiles(store, manifest, signal);
  const locks = await mapRequests([folder + MANIFEST_NAME, ...data, ...engineFiles], (file) =>
    store.lockOn(file, signal),
  );
  const lock = locks.find(Boolean);
  if (lock) throw held(lock, "Delete it after that.");
  return { data, engineFiles };
}

/** The names in a folder that had no manifest. Fails with BackupHeld when a hold keeps its data. */
async function removableLeftovers(store: Store, folder: string, signal: AbortSignal): Promise<string[]> {
  const names = await Array.fromAsync(store.list(folder, signal), (object) => object.key.slice(folder.length));
  if (!names.includes(MANIFEST_NAME) && names.includes(HOLD_NAME) && names.some(isDataName)) {
    throw new Failure("BackupHeld", `${store.locate(folder)} has no manifest, but a hold keeps its data. Release it.`);
  }
  return names;
}

/** The files in the target's shared engine repository that this backup names and no other does. */
async function ownEngineFiles(store: Store, manifest: Manifest, signal: AbortSignal): Promise<string[]> {
  const files = new Set(engineFilesOf(manifest));
  if (files.size === 0) return [];
  const { backups } = await listBackups(store, manifest, signal);
  const others = backups.filter(({ id }) => id !== manifest.id);
  for await (const other of readManifests(store, others, signal)) {
    if ("manifest" in other) for (const file of engineFilesOf(other.manifest)) files.delete(file);
    else if (other.failure.reason === "FormatTooNew") throw other.failure;
  }
  return [...files];
}

function engineFilesOf(manifest: Manifest): string[] {
  const { engineObjects } = manifest;
  return engineObjects?.objects.map(({ name }) => engineFolderOf(manifest, engineObjects.folder) + name) ?? [];
}
