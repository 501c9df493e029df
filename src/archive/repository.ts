import type { StorageSpec } from "../api/storage.ts";
import type { ByteStream } from "../base/bytes.ts";
import type { Failure } from "../base/failure.ts";
import type { Store } from "../storage/store.ts";
import type { Artifact, BackupKey, EngineObjects, Manifest } from "./manifest.ts";

export type ArtifactName = Pick<Artifact, "name" | "format">;

/** Where a backup is, whatever its storage is called or later pointed at. */
export interface Place {
  location: string;
  /** Tells buckets of one name apart. Undefined for a folder. */
  endpoint?: string | undefined;
}

export interface Listing {
  /** Folders that have a manifest. The etag tells whether one that was read before has changed. */
  backups: (BackupKey & { etag: string; modified: Date; isHeld: boolean })[];
  /** Folders that have data but no manifest: runs at work, or dead ones. */
  unpublished: (BackupKey & { sizeBytes: number; modified: Date })[];
}

/** The backups in one storage: layout, compression, encryption and checksums on top of a Store. */
export interface Repository extends Disposable {
  readonly store: Store;
  /** As it was when this was opened. */
  readonly spec: StorageSpec;
  locate(key: BackupKey): string;
  placeOf(key: BackupKey): Place;

  /** Fails when the storage is read-only, or its compression or recipients cannot work. */
  assertWritable(): void;
  /** Stores a stream. If the stream or the store fails, no upload stays open. */
  writeArtifact(key: BackupKey, name: ArtifactName, plain: ByteStream, signal: AbortSignal): Promise<Artifact>;
  /** Fails with Unsupported when plain data written by the database itself would break a setting. */
  assertDirectTransfer(): void;
  /** Hashes a plain archive that the database wrote to the backup's folder, while `check` reads the same bytes. */
  adoptArtifact(
    key: BackupKey,
    name: ArtifactName,
    check: (archive: ByteStream) => Promise<unknown>,
    signal: AbortSignal,
  ): Promise<Artifact>;
  /** Lists and hashes what the database wrote to one folder of the target's engine repository. */
  adoptEngineObjects(key: BackupKey, folder: string, signal: AbortSignal): Promise<EngineObjects>;
  /** Writes the manifest, once. Repeating it with the same content is harmless. */
  publish(manifest: Manifest, signal: AbortSignal): Promise<void>;
  /** Removes open uploads and objects of a backup that has no manifest. Does nothing to one that has. */
  discard(key: BackupKey, signal: AbortSignal): Promise<void>;

  /** One paged listing, with no manifest read. Without a namespace, the whole storage. */
  list(scope: { namespace?: string; target?: string }, signal: AbortSignal): Promise<Listing>;
  /** Undefined only when the store answered that there is none. Refuses a manifest that is not this key's own. */
  readManifest(key: BackupKey, signal: AbortSignal): Promise<Manifest | undefined>;
  /** Reads several manifests at once. A bad one is yielded as its Failure; an unreachable store throws. */
  readManifests(
    keys: BackupKey[],
    signal: AbortSignal,
  ): AsyncIterable<{ key: BackupKey } & ({ manifest: Manifest } | { failure: Failure })>;
  /** The plain archive. It ends only if every size and checksum matched; otherwise it fails with BackupDamaged. */
  readArtifact(key: BackupKey, artifact: Artifact, signal: AbortSignal): ByteStream;
  /** Checks an artifact's stored bytes, which needs no identity. */
  verifyStored(key: BackupKey, artifact: Artifact, signal: AbortSignal): Promise<void>;
  /** Fails with BackupDamaged when a file that the database wrote is missing or changed. */
  verifyEngineObjects(manifest: Manifest, signal: AbortSignal): Promise<void>;

  setHold(key: BackupKey, isHeld: boolean, signal: AbortSignal): Promise<void>;
  /** Fails as `remove` would before it removes anything: under a hold or object lock, or in a read-only storage. */
  assertRemovable(key: BackupKey, signal: AbortSignal): Promise<void>;
  /** Removes the manifest, then what it named. Finishes a removal that was cut short. Only `deleteBackup` calls it. */
  remove(key: BackupKey, signal: AbortSignal): Promise<void>;
}
