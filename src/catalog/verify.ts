import type { Artifact, Manifest } from "../archive/manifest.ts";
import type { Repository } from "../archive/repository.ts";
import { type ByteStream, drain } from "../base/bytes.ts";
import { Failure, hasReason, messageOf } from "../base/failure.ts";
import { fork } from "../base/fork.ts";
import { formatSize } from "../base/size.ts";
import { loadEngine } from "../engines/registry.ts";
import { plainSizeOf } from "./status.ts";

export interface Verification {
  /** `StoredBytes`: the objects are as they were written, but could not be decrypted to look inside. */
  depth: "Full" | "StoredBytes";
  message: string;
}

export interface VerifyOptions {
  signal: AbortSignal;
  /** In bytes of the plain archives. */
  onProgress?: ((progress: { bytesDone: number; bytesTotal: number }) => void) | undefined;
}

/** Reads a whole backup back. Fails with BackupDamaged when a checksum or the archive's own structure is wrong. */
export async function verifyBackup(
  repository: Repository,
  manifest: Manifest,
  { signal, onProgress }: VerifyOptions,
): Promise<Verification> {
  const bytesTotal = plainSizeOf(manifest);
  let bytesDone = 0;
  const advance = (bytes: number): void => {
    bytesDone += bytes;
    onProgress?.({ bytesDone, bytesTotal });
  };
  async function* read(artifact: Artifact): ByteStream {
    for await (const chunk of repository.readArtifact(manifest, artifact, signal)) {
      advance(chunk.length);
      yield chunk;
    }
  }

  let whyClosed: string | undefined;
  for (const artifact of manifest.artifacts) {
    const engine = await loadEngine(manifest.engine.name);
    try {
      // The checksum comes at the stream's end, which a parser need not reach.
      await drain(fork(read(artifact), (archive) => engine.examine(archive, artifact.format)).stream);
    } catch (error) {
      if (!hasReason(error, "ArchiveInvalid", "IdentityRejected", "SecretMissing")) throw error;
      // A flipped bit can pass for a bad archive or a wrong key; the stored checksums name the real cause.
      await repository.verifyStored(manifest, artifact, signal);
      if (hasReason(error, "ArchiveInvalid")) {
        const message = `${repository.locate(manifest)} matches its checksums, but is not whole: ${messageOf(error)}`;
        throw new Failure("BackupDamaged", message, { cause: error });
      }
      whyClosed = messageOf(error);
      advance(artifact.sizeBytes);
    }
  }
  if (manifest.engineObjects) {
    await repository.verifyEngineObjects(manifest, signal);
    advance(bytesTotal - bytesDone);
  }

  if (whyClosed !== undefined) {
    const message = `The stored bytes match their checksums, but the archive inside was not checked. ${whyClosed}`;
    return { depth: "StoredBytes", message };
  }
  const structure = manifest.artifacts.length > 0 ? ", and the archive is whole" : "";
  return { depth: "Full", message: `Read ${formatSize(bytesTotal)} back: every checksum matches${structure}.` };
}
