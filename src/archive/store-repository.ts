import type { StorageSpec } from "../api/storage.ts";
import { type ByteStream, drain } from "../base/bytes.ts";
import { Failure, hasReason } from "../base/failure.ts";
import { fork } from "../base/fork.ts";
import { printable } from "../base/text.ts";
import { readOnlyFailure } from "../storage/guard.ts";
import type { Store } from "../storage/store.ts";
import type { Identities, Recipients } from "./age-keys.ts";
import { checkCompression } from "./compress.ts";
import { adoptEngineObjects, notUploaded, verifyEngineObjects } from "./engine-objects.ts";
import { Fingerprinter } from "./fingerprint.ts";
import { backupFolder, HOLD_NAME, isDataName, MANIFEST_NAME, objectNameOf } from "./layout.ts";
import { folderOf, hasObject, listBackups, readManifest, readManifests } from "./listing.ts";
import type { Artifact, BackupKey, EngineObjects, Manifest } from "./manifest.ts";
import { encodeManifest } from "./manifest-file.ts";
import { readArtifact, readObjects } from "./read-artifact.ts";
import { assertRemovable, removeBackup, removeUnpublished } from "./removal.ts";
import type { ArtifactName, Listing, Place, Repository } from "./repository.ts";
import { serviceOf } from "./service.ts";
import { writeArtifact } from "./write-artifact.ts";

interface Settings {
  store: Store;
  spec: StorageSpec;
  recipients: Recipients | undefined;
  identities(signal: AbortSignal): Promise<Identities>;
}

const HOLD_TEXT = Buffer.from("Lifeboat does not delete this backup while this object exists.\n");

export class StoreRepository implements Repository {
  readonly store: Store;
  readonly spec: StorageSpec;
  readonly #settings: Settings;

  constructor(settings: Settings) {
    this.store = settings.store;
    this.spec = settings.spec;
    this.#settings = settings;
  }

  locate(key: BackupKey): string {
    return this.store.locate(backupFolder(key));
  }

  placeOf(key: BackupKey): Place {
    const { s3 } = this.spec;
    return { location: this.locate(key), ...(s3 && { endpoint: serviceOf(s3.endpoint) }) };
  }

  assertWritable(): void {
    const { spec, recipients } = this.#settings;
    this.#assertNotReadOnly();
    checkCompression(spec);
    if (recipients?.problem) throw recipients.problem;
  }

  async writeArtifact(key: BackupKey, name: ArtifactName, plain: ByteStream, signal: AbortSignal): Promise<Artifact> {
    this.assertWritable();
    const folder = folderOf(key);
    // A process that was frozen may wake after another has finished the same backup.
    const beforeCommit = async (): Promise<void> => {
      if (await hasObject(this.store, folder + MANIFEST_NAME, signal)) throw this.#exists(key);
    };
    return writeArtifact(checked(name), plain, { ...this.#settings, folder, beforeCommit, signal });
  }

  assertDirectTransfer(): void {
    const { encryption, compression, compressionLevel } = this.#settings.spec;
    const compresses = compression === "Zstd" || compression === "Gzip" || compressionLevel !== undefined;
    if (encryption || compresses) {
      throw new Failure(
        "Unsupported",
        `A database that reaches the bucket by itself cannot honour the storage's ${encryption ? "encryption" : "compression"}. ` +
          "Use a storage without that setting.",
      );
    }
    this.store.bucketAccess();
  }

  async adoptArtifact(
    key: BackupKey,
    name: ArtifactName,
    check: (archive: ByteStream) => Promise<unknown>,
    signal: AbortSignal,
  ): Promise<Artifact> {
    const form = { ...checked(name), compression: "none", encryption: "none" } as const;
    const objectName = objectNameOf(form, 0);
    const file = folderOf(key) + objectName;
    const seen = new Fingerprinter();
    try {
      await drain(fork(seen.watch(this.store.read(file, signal)), check).stream);
    } catch (error) {
      throw hasReason(error, "BackupNotFound") ? notUploaded(this.store.locate(file)) : error;
    }
    return { ...form, ...seen.fingerprint, objects: [{ name: objectName, ...seen.fingerprint }] };
  }

  adoptEngineObjects(key: BackupKey, folder: string, signal: AbortSignal): Promise<EngineObjects> {
    return adoptEngineObjects(this.store, key, folder, signal);
  }

  async publish(manifest: Manifest, signal: AbortSignal): Promise<void> {
    const file = folderOf(manifest) + MANIFEST_NAME;
    const body = encodeManifest(manifest, this.store.locate(file));
    if (!(await this.store.create(file, body, { lock: true, signal }))) throw this.#exists(manifest);
  }

  async discard(key: BackupKey, signal: AbortSignal): Promise<void> {
    this.#assertNotReadOnly();
    try {
      await removeUnpublished(this.store, key, signal);
    } catch (error) {
      // Locked leftovers stay listed as unpublished, and go with a later call.
      if (!hasReason(error, "BackupHeld")) throw error;
    }
  }

  list(scope: { namespace?: string; target?: string }, signal: AbortSignal): Promise<Listing> {
    return listBackups(this.store, scope, signal);
  }

  readManifest(key: BackupKey, signal: AbortSignal): Promise<Manifest | undefined> {
    return readManifest(this.store, key, signal);
  }

  readManifests(keys: BackupKey[], signal: AbortSignal): ReturnType<Repository["readManifests"]> {
    return readManifests(this.store, keys, signal);
  }

  readArtifact(key: BackupKey, artifact: Artifact, signal: AbortSignal): ByteStream {
    return readArtifact(artifact, { ...this.#settings, folder: folderOf(key), signal });
  }

  async verifyStored(key: BackupKey, artifact: Artifact, signal: AbortSignal): Promise<void> {
    await drain(readObjects(artifact.objects, { store: this.store, folder: folderOf(key), signal }));
  }

  verifyEngineObjects(manifest: Manifest, signal: AbortSignal): Promise<void> {
    return verifyEngineObjects(this.store, manifest, signal);
  }

  async setHold(key: BackupKey, isHeld: boolean, signal: AbortSignal): Promise<void> {
    const folder = folderOf(key);
    if (!isHeld) return this.store.remove([folder + HOLD_NAME], signal);
    if (!(await hasObject(this.store, folder + MANIFEST_NAME, signal))) {
      throw new Failure(
        "BackupNotFound",
        `There is no backup at ${this.locate(key)}. \`lifeboat list\` shows what there is.`,
      );
    }
    await this.store.create(folder + HOLD_NAME, HOLD_TEXT, { lock: false, signal });
  }

  async assertRemovable(key: BackupKey, signal: AbortSignal): Promise<void> {
    this.#assertNotReadOnly();
    await assertRemovable(this.store, key, signal);
  }

  async remove(key: BackupKey, signal: AbortSignal): Promise<void> {
    this.#assertNotReadOnly();
    await removeBackup(this.store, key, signal);
  }

  [Symbol.dispose](): void {
    this.store[Symbol.dispose]();
  }

  #assertNotReadOnly(): void {
    if (this.#settings.spec.readOnly) throw readOnlyFailure(this.store);
  }

  #exists(key: BackupKey): Failure {
    return new Failure("StorageRejected", `A backup already exists at ${this.locate(key)}, and is never replaced.`);
  }
}

function checked({ name, format }: ArtifactName): ArtifactName {
  if (isDataName(`${name}.${format}`)) return { name, format };
  throw new Failure("InvalidSpec", `"${printable(name, 100)}" cannot name an archive. Use a-z, digits and "-".`);
}
