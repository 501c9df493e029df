import { backupFolder, engineRepositoryFolder } from "../../archive/layout.ts";
import type { Artifact, BackupKey, EngineObjects } from "../../archive/manifest.ts";
import type { ArtifactName, Repository } from "../../archive/repository.ts";
import type { ByteStream } from "../../base/bytes.ts";
import { Failure, toFailure } from "../../base/failure.ts";
import { fork } from "../../base/fork.ts";
import type { BackupSink, DirectStorage } from "../../engines/engine.ts";
import type { Run } from "../run.ts";

/** A further storage. Its failure does not fail the backup. */
export interface Copy {
  storage: string;
  repository: Repository;
  artifacts: Artifact[];
  failure?: Failure;
}

interface Destination {
  key: BackupKey;
  repository: Repository;
  copies: Copy[];
  signal: AbortSignal;
}

/** A process that wakes from a freeze must not begin or commit an object that its successor has tidied up after. */
async function* fenced(archive: ByteStream, fence: () => Promise<void>): ByteStream {
  let hasBegun = false;
  for await (const chunk of archive) {
    if (!hasBegun) await fence();
    hasBegun = true;
    yield chunk;
  }
  await fence();
}

export function directStorage(repository: Repository, key: BackupKey): DirectStorage {
  const { store } = repository;
  return {
    access: store.bucketAccess(),
    store,
    backupFolder: backupFolder(key),
    engineFolder: engineRepositoryFolder(key),
  };
}

/** Takes what an engine produces into the storage and its copies, and keeps the list for the manifest. */
export class Sink implements BackupSink {
  readonly artifacts: Artifact[] = [];
  engineObjects: EngineObjects | undefined;
  readonly #run: Run;
  readonly #to: Destination;

  constructor(run: Run, destination: Destination) {
    this.#run = run;
    this.#to = destination;
  }

  async write(name: ArtifactName, archive: ByteStream): Promise<void> {
    const { key, repository, copies, signal } = this.#to;
    const { activity, host } = this.#run;
    const offset = this.artifacts.reduce((sum, one) => sum + one.sizeBytes, 0);
    let stream = activity.counted(
      fenced(archive, () => host.fence()),
      { offset },
    );
    for (const copy of copies.filter(({ failure }) => !failure)) {
      stream = fork(stream, async (same) => {
        try {
          copy.artifacts.push(await copy.repository.writeArtifact(key, name, same, signal));
        } catch (error) {
          copy.failure = toFailure(error);
        }
      }).stream;
    }
    this.artifacts.push(await repository.writeArtifact(key, name, stream, signal));
  }

  direct(): ReturnType<BackupSink["direct"]> {
    const { key, repository, copies, signal } = this.#to;
    if (copies.length > 0) {
      throw new Failure(
        "Unsupported",
        "This database uploads by itself, so copyTo cannot be honoured. Remove it, and replicate the bucket instead.",
      );
    }
    repository.assertDirectTransfer();
    return {
      ...directStorage(repository, key),
      adoptArtifact: async (name, check) => {
        this.artifacts.push(await repository.adoptArtifact(key, name, check, signal));
      },
      adoptEngineObjects: async (folder) => {
        this.engineObjects = await repository.adoptEngineObjects(key, folder, signal);
        return this.engineObjects;
      },
    };
  }
}
