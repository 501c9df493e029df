import type { ByteStream } from "../base/bytes.ts";
import { hasReason } from "../base/failure.ts";
import type { Store } from "../storage/store.ts";
import { decrypt } from "./age.ts";
import type { Identities } from "./age-keys.ts";
import { damaged, Undecodable } from "./damage.ts";
import { gunzip, unzstd } from "./decompress.ts";
import { matching } from "./fingerprint.ts";
import { objectNameOf } from "./layout.ts";
import type { Artifact } from "./manifest.ts";

interface Source {
  store: Store;
  folder: string;
  signal: AbortSignal;
}

/**
 * Artifacts whose stored bytes have been seen to decode to their plain SHA-256. A later read, such as a restore's
 * second, proves that it got those same stored bytes and their whole plain length, and need not hash the plain ones.
 */
const proven = new WeakSet<Artifact>();

/** The stored bytes of several objects in a row, each checked against its record. */
export async function* readObjects(objects: Artifact["objects"], { store, folder, signal }: Source): ByteStream {
  for (const object of objects) {
    const key = folder + object.name;
    try {
      yield* matching(store.read(key, signal), object);
    } catch (error) {
      if (hasReason(error, "BackupNotFound")) throw damaged(store.locate(folder), `${object.name} is missing`);
      throw error instanceof Undecodable ? damaged(store.locate(key), error.message) : error;
    }
  }
}

export async function* readArtifact(
  artifact: Artifact,
  source: Source & { identities(signal: AbortSignal): Promise<Identities> },
): ByteStream {
  const { compression, encryption, objects } = artifact;
  let stream = readObjects(objects, source);
  if (encryption === "age") stream = decrypt(stream, await source.identities(source.signal));
  if (compression !== "none") stream = compression === "zstd" ? unzstd(stream) : gunzip(stream);
  const isVerbatim = compression === "none" && encryption === "none" && objects.length === 1;
  const isChecked = isVerbatim && objects[0]?.sha256 === artifact.sha256 && objects[0].sizeBytes === artifact.sizeBytes;
  const expected = proven.has(artifact) ? { sizeBytes: artifact.sizeBytes } : artifact;
  try {
    for await (const chunk of isChecked ? stream : matching(stream, expected)) {
      source.signal.throwIfAborted();
      yield chunk;
    }
    proven.add(artifact);
  } catch (error) {
    if (!(error instanceof Undecodable)) throw error;
    throw damaged(source.store.locate(source.folder + objectNameOf(artifact, 0)), error.message);
  }
}
