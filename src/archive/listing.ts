import { Failure, hasReason, toFailure } from "../base/failure.ts";
import { mapInOrder } from "../base/in-order.ts";
import { printable } from "../base/text.ts";
import { PARALLEL_REQUESTS } from "../storage/parallel.ts";
import { readIfPresent } from "../storage/small-object.ts";
import type { Store, StoredObject } from "../storage/store.ts";
import { backupFolder, HOLD_NAME, isBackupKey, isDataName, MANIFEST_NAME, REMOVAL_NAME } from "./layout.ts";
import type { BackupKey, Manifest } from "./manifest.ts";
import { decodeManifest, MAX_MANIFEST_BYTES } from "./manifest-file.ts";
import type { Listing, Repository } from "./repository.ts";

/** A backup's folder, for a key that may have come from a user. */
export function folderOf(key: BackupKey): string {
  if (isBackupKey(key)) return backupFolder(key);
  throw new Failure(
    "InvalidSpec",
    `"${printable(backupFolder(key), 300)}" does not name a backup. Use names as \`lifeboat list\` shows them.`,
  );
}

export async function listBackups(
  store: Store,
  scope: { namespace?: string; target?: string },
  signal: AbortSignal,
): Promise<Listing> {
  const prefix = scope.namespace ? `${scope.namespace}/${scope.target ? `${scope.target}/` : ""}` : "";
  const folders = new Map<string, { key: BackupKey; manifest?: StoredObject; isHeld: boolean; data: StoredObject[] }>();
  for await (const object of store.list(prefix, signal)) {
    const [namespace = "", target = "", id = "", name = "", deeper] = object.key.split("/");
    const key = { namespace, target, id };
    if (deeper !== undefined || (scope.target && target !== scope.target) || !isBackupKey(key)) continue;
    const folder = folders.get(backupFolder(key)) ?? { key, isHeld: false, data: [] };
    folders.set(backupFolder(key), folder);
    if (name === MANIFEST_NAME) folder.manifest = object;
    else if (name === HOLD_NAME) folder.isHeld = true;
    else if (name === REMOVAL_NAME || isDataName(name)) folder.data.push(object);
  }

  const listing: Listing = { backups: [], unpublished: [] };
  for (const { key, manifest, isHeld, data } of folders.values()) {
    if (manifest) listing.backups.push({ ...key, etag: manifest.etag, modified: manifest.modified, isHeld });
    else if (data.length > 0) {
      const sizeBytes = data.reduce((sum, object) => sum + object.sizeBytes, 0);
      const modified = new Date(Math.max(...data.map((object) => object.modified.getTime())));
      listing.unpublished.push({ ...key, sizeBytes, modified });
    }
  }
  return listing;
}

export async function readManifest(
  store: Store,
  key: BackupKey,
  signal: AbortSignal,
  name = MANIFEST_NAME,
): Promise<Manifest | undefined> {
  const file = folderOf(key) + name;
  const found = await readIfPresent(store, file, MAX_MANIFEST_BYTES + 1, signal);
  return found && decodeManifest(found.bytes, key, store.locate(file));
}

/** A backup that was removed since it was listed is left out. */
export async function* readManifests(
  store: Store,
  keys: BackupKey[],
  signal: AbortSignal,
): ReturnType<Repository["readManifests"]> {
  const results = mapInOrder(keys, PARALLEL_REQUESTS, async (key) => {
    try {
      const manifest = await readManifest(store, key, signal);
      return manifest && { key, manifest };
    } catch (error) {
      if (!hasReason(error, "ManifestInvalid", "FormatTooNew")) throw error;
      return { key, failure: toFailure(error) };
    }
  });
  for await (const result of results) if (result) yield result;
}

export async function hasObject(store: Store, key: string, signal: AbortSignal): Promise<boolean> {
  return (await readIfPresent(store, key, 0, signal)) !== undefined;
}
