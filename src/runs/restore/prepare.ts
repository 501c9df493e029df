import { type EngineName, enginesIn, optionsFor } from "../../api/engines/index.ts";
import type { Change, RestoreSpec } from "../../api/restore.ts";
import type { Artifact, Manifest } from "../../archive/manifest.ts";
import { type ByteStream, drain } from "../../base/bytes.ts";
import { Failure, hasReason, toFailure } from "../../base/failure.ts";
import { plainSizeOf } from "../../catalog/status.ts";
import type { PreparedRestore, RestoreRequest, StoredBackup } from "../../engines/engine.ts";
import { stillLeadsTo } from "../../tenant/addresses.ts";
import { directStorage } from "../backup/sink.ts";
import { isSamePod } from "../pins.ts";
import type { Run } from "../run.ts";
import type { Choice, StoredChoice } from "./record.ts";
import { openToRead } from "./source.ts";

/** Chooses the changes to undo from a safety backup's manifest. */
export type Undo = (manifest: Partial<Manifest>) => Change[];

export interface Wish {
  /** The engine blocks of a spec. */
  options: Partial<Record<EngineName, unknown>>;
  ignoreVersion: boolean;
  undo: Undo | undefined;
  /** Also governs the reads during `apply`. */
  signal: AbortSignal;
}

export interface Prepared {
  restore: PreparedRestore;
  stored?: { storage: string; location: string; manifest: Manifest };
}

/** Reads the whole backup and has the engine make its checks, falling back to a copy. Writes nothing. */
export async function prepareRestore(run: Run, choice: Choice, wish: Wish): Promise<Prepared> {
  if ("engineBackupId" in choice) {
    const { engine, database } = await run.target(wish.signal);
    if (!database.localBackups) {
      throw new Failure("Unsupported", `The ${engine} engine keeps no backups of its own. Restore from a storage.`);
    }
    return { restore: await database.prepareRestore(requestFor(engine, choice, wish)) };
  }

  const failures: Failure[] = [];
  for (const storage of choice.storages) {
    try {
      const prepared = await prepareStored(run, storage, choice.key, wish);
      const [first] = failures;
      if (first) run.warn(`Used the copy in "${storage}", as "${choice.storages[0]}" failed: ${first.message}`);
      return prepared;
    } catch (error) {
      if (wish.signal.aborted || !isStorageFault(error)) throw error;
      failures.push(toFailure(error));
    }
  }
  throw failureOfAll(choice.storages, failures);
}

/** Says what is wrong with each place. While one of them may come back, the restore is worth trying again. */
function failureOfAll(storages: string[], failures: Failure[]): Failure | undefined {
  const leading = failures.find(({ isTemporary }) => isTemporary) ?? failures[0];
  if (!leading || failures.length === 1) return leading;
  const causes = failures.map(({ message }, index) => `In "${storages[index]}": ${message}`);
  return new Failure(leading.reason, `No copy of the backup can be read. ${causes.join(" ")}`);
}

function isStorageFault(error: unknown): boolean {
  return (
    hasReason(error, "BackupDamaged", "BackupNotFound", "ManifestInvalid", "IdentityRejected", "StreamBroken") ||
    hasReason(
      error,
      "StorageUnreachable",
      "StorageDenied",
      "StorageRejected",
      "BucketMissing",
      "CertificateRejected",
    ) ||
    hasReason(error, "ResourceMissing", "SecretMissing")
  );
}

async function prepareStored(run: Run, storage: string, key: StoredChoice["key"], wish: Wish): Promise<Prepared> {
  const { signal } = wish;
  const { engine, database } = await run.target(signal);
  const repository = await openToRead(run, storage, key.namespace, signal);
  const location = repository.locate(key);
  const manifest = await repository.readManifest(key, signal);
  if (!manifest) {
    throw new Failure(
      "BackupNotFound",
      `There is no backup at ${location}. Check the id and where the storage leads, and set from.sourceTarget if it was made of another target.`,
    );
  }
  if (manifest.engine.name !== engine) {
    throw new Failure(
      "WrongEngine",
      `Backup ${key.id} was made by the ${manifest.engine.name} engine, but the target's is ${engine}. Name another.`,
    );
  }

  const verified = new Set<string>();
  const bytesTotal = plainSizeOf(manifest);
  async function* read(artifact: Artifact): ByteStream {
    const earlier = manifest?.artifacts.slice(0, manifest.artifacts.indexOf(artifact)) ?? [];
    const offset = earlier.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0);
    yield* run.activity.counted(repository.readArtifact(key, artifact, signal), { offset, bytesTotal });
    verified.add(artifact.name);
  }
  const verifyRest = async (): Promise<void> => {
    for (const artifact of manifest.artifacts) if (!verified.has(artifact.name)) await drain(read(artifact));
  };

  const source: StoredBackup = { manifest, read, direct: () => directStorage(repository, key) };
  const restore = await database.prepareRestore(requestFor(engine, source, wish)).catch(async (error) => {
    // The engine's parser meets a flipped bit before the checksum does; name the real cause.
    if (hasReason(error, "ArchiveInvalid")) await verifyRest();
    throw error;
  });
  await verifyRest();
  if (manifest.engineObjects) await repository.verifyEngineObjects(manifest, signal);
  return { restore, stored: { storage, location, manifest } };
}

function requestFor(engine: EngineName, source: RestoreRequest["source"], wish: Wish): RestoreRequest {
  const { ignoreVersion, signal } = wish;
  const options = optionsFor("restore", engine, wish.options[engine]);
  return { source, options, ignoreVersion, signal, undo: wish.undo?.("manifest" in source ? source.manifest : {}) };
}

export function wishOf(run: Run, spec: RestoreSpec, signal: AbortSignal): Wish {
  const undo: Undo = (manifest) => {
    const { precedes } = manifest;
    if (!precedes) {
      throw new Failure("InvalidSpec", "spec.undo needs a safety backup in spec.from. Name one, or remove undo.");
    }
    const [engine] = enginesIn(spec);
    if (engine) {
      throw new Failure("InvalidSpec", `spec.undo undoes the whole restore. Remove spec.${engine}, or remove undo.`);
    }
    if (isOfAnotherDatabase(run, manifest)) {
      throw new Failure(
        "TargetChanged",
        `BackupTarget "${run.targetName}" no longer leads to the database or pod that this safety backup was taken of. ` +
          "Point it back, or restore that backup by its id without undo.",
      );
    }
    return precedes;
  };
  return { options: spec, ignoreVersion: spec.ignoreVersion, undo: spec.undo ? undo : undefined, signal };
}

/** Whether the target's name meant another database for a backup. Under another name, the user knows that. */
export function isOfAnotherDatabase(
  { tenant, pins, targetName }: Run,
  { origin, namespace, target }: Partial<Manifest>,
): boolean {
  if (origin?.installation !== tenant.installation || namespace !== tenant.namespace || target !== targetName)
    return false;
  if (!origin.database) return false;
  const isOtherPod = origin.pod !== undefined && pins.pod !== undefined && !isSamePod(origin.pod, pins.pod);
  return (
    isOtherPod || origin.secretPlace !== pins.secretPlace || !stillLeadsTo(origin.database, pins.target, namespace)
  );
}
