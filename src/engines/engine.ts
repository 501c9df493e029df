import type { Logger } from "pino";
import type { BackupBlock, EngineName, RestoreBlock, TargetBlock } from "../api/engines/index.ts";
import type { Change } from "../api/restore.ts";
import type { Progress } from "../api/run.ts";
import type { LocalBackup } from "../api/target.ts";
import type { Artifact, EngineObjects, Manifest, Part } from "../archive/manifest.ts";
import type { ArtifactName } from "../archive/repository.ts";
import type { AddressPolicy } from "../base/address-policy.ts";
import type { ByteStream } from "../base/bytes.ts";
import type { Pods } from "../base/pods.ts";
import type { Secrets } from "../base/secrets.ts";
import type { BucketAccess, Store } from "../storage/store.ts";

/** One database's protocol and archive format. Everything that can go wrong is thrown as a Failure. */
export interface Engine<Name extends EngineName = EngineName> {
  /** Reads the Secrets and checks the settings. Need not contact the database: `probe` does. */
  connect(target: TargetBlock<Name>, reach: EngineReach, signal: AbortSignal): Promise<Database<Name>>;
  /** Reads one archive to its end, with no database at hand. Fails with ArchiveInvalid unless it is whole. */
  examine(archive: ByteStream, format: Artifact["format"]): Promise<ArchiveSummary>;
}

/** What an engine may reach. All of it is confined to the run's namespace. */
export interface EngineReach {
  secrets: Secrets;
  pods: Pods;
  addresses: AddressPolicy;
  log: Logger;
  /** True only under `lifeboat run`, where a command may execute on the user's own machine. */
  isLocal: boolean;
  /** The folder in which such a command starts. Default: this process's own. */
  localFolder?: string | undefined;
  /** Where each PersistentVolumeClaim is mounted in this process. */
  claimMounts: Record<string, string>;
  /** The other pods that mount a claim. Only in a Job that may write to one. */
  claimUsers?: ((claimName: string, signal: AbortSignal) => Promise<string[]>) | undefined;
}

export interface ArchiveSummary {
  /** The database's version, if the archive records it. */
  version?: string | undefined;
  /** `detail` is for `lifeboat inspect`, such as a counter's value. It never reaches a manifest. */
  contents: (Part & { detail?: string })[];
  /** For the manifest's `engine.details`, when the archive is imported. */
  details?: Record<string, unknown>;
}

export interface Database<Name extends EngineName = EngineName> extends Disposable {
  /** True if, after a restart, `backUp` takes up the work in its notes. Otherwise `cleanUp` comes first. */
  readonly reattaches: boolean;
  /** Logs in and learns the version. Quick, and changes nothing. */
  probe(signal: AbortSignal): Promise<{ version: string }>;
  /**
   * Names that the running database gives itself, for an engine whose URLs can differ and still lead to one database.
   * Two connections that share a name reach the same one. They are compared as runs begin, so a restart may change them.
   */
  identify?(signal: AbortSignal): Promise<string[]>;
  /** Fails with Unsupported if the engine cannot tell. */
  isEmpty(signal: AbortSignal): Promise<boolean>;
  /** Returns only when the archive is known to be whole. Leaves tidying to `cleanUp`, on failure too. */
  backUp(task: BackupTask<Name>): Promise<Snapshot>;
  /** Makes every check that can be made without writing. Writes nothing. */
  prepareRestore(request: RestoreRequest<Name>): Promise<PreparedRestore>;
  /**
   * After `apply` failed or its process died: waits until the database has stopped working on it.
   * Returns the result if the database itself confirms that the whole restore was applied.
   */
  settleRestore(notes: unknown, signal: AbortSignal): Promise<RestoreResult | undefined>;
  /**
   * Ends every backup attempt and every `apply` that saved notes, even one whose process died: stops work, removes
   * temporary files and lets clients back in. Safe to repeat. `succeeded` means that the result was recorded.
   */
  cleanUp(notes: unknown, options: { succeeded: boolean; sink?: BackupSink; signal: AbortSignal }): Promise<void>;
  /** Present if the database keeps backups on its own disk. */
  readonly localBackups?: {
    list(signal: AbortSignal): Promise<LocalBackup[]>;
    /** One that is already gone counts as removed. */
    remove(id: string, signal: AbortSignal): Promise<void>;
  };
}

/** What a backup and a restore are both handed. */
export interface Task {
  /** Unique to this attempt, and made of `[a-z0-9-]`: fit for names on the database. */
  attemptId: string;
  /** What this attempt saved last; undefined in a new one. It comes back from storage, so parse it. */
  notes: unknown;
  /** Durably saves JSON of 128 KiB at most, with no secret in it. Call it before acting on the database. */
  saveNotes(notes: unknown): Promise<void>;
  step(name: string): void;
  /** Bytes that pass through a sink or a source are counted already. */
  progress(progress: Partial<Pick<Progress, "bytesDone" | "bytesTotal" | "percent" | "servers">>): void;
  /** Await before each write to the database: it resolves only while this process may act. */
  fence(): Promise<void>;
}

export interface BackupTask<Name extends EngineName = EngineName> extends Task {
  options: BackupBlock<Name>;
  tag: string;
  /** A backup on the database's disk to store instead of a new one. Set only with `localBackups`. */
  adopt: string | undefined;
  /** Undefined when the backup is to stay on the database's disk, which needs `localBackups`. */
  sink: BackupSink | undefined;
  signal: AbortSignal;
}

export interface BackupSink {
  /** Stores one archive. It is called "data", unless there are several. The stream must fail if it is not whole. */
  write(name: ArtifactName, archive: ByteStream): Promise<void>;
  /** For a database that uploads by itself. Fails with Unsupported when the storage's settings forbid it. */
  direct(): DirectStorage & {
    /** Records `<backupFolder><name>.<format>` as an artifact, while `check` reads it. */
    adoptArtifact(name: ArtifactName, check: (archive: ByteStream) => Promise<unknown>): Promise<void>;
    /** Records what lies in `<engineFolder><folder>/` as part of the backup. */
    adoptEngineObjects(folder: string): Promise<EngineObjects>;
  };
}

export interface DirectStorage {
  access: BucketAccess;
  store: Store;
  /** Store keys, each ending with a slash. */
  backupFolder: string;
  engineFolder: string;
}

export interface Snapshot {
  version: string;
  contents: Part[];
  engineBackupId?: string;
  details?: Record<string, unknown>;
  possiblyInconsistent?: boolean;
  warnings?: string[];
}

export interface StoredBackup {
  manifest: Manifest;
  /** Reads an artifact from its start, as often as needed. The stream fails at its end if it is damaged. */
  read(artifact: Artifact): ByteStream;
  /** For a database that downloads by itself. Fails with Unsupported when the storage cannot allow it. */
  direct(): DirectStorage;
}

export interface RestoreRequest<Name extends EngineName = EngineName> {
  /** An artifact that the engine does not read to its end while preparing is verified afterwards. */
  source: StoredBackup | { engineBackupId: string };
  options: RestoreBlock<Name>;
  /** Skip the IncompatibleVersion refusal. */
  ignoreVersion: boolean;
  /**
   * Set when the source is a safety backup and `options` are the defaults. Undo exactly these changes, however far
   * each had come: remove what was created, and put the rest back as the source has it.
   */
  undo: Change[] | undefined;
  signal: AbortSignal;
}

export interface PreparedRestore<Name extends EngineName = EngineName> {
  changes: Change[];
  warnings: string[];
  /** Options for a safety backup that covers everything that `changes` replace, merge into or remove. */
  safetyOptions: Partial<BackupBlock<Name>>;
  /** Why a rollback might not return the target exactly, where the engine cannot promise it. */
  rollbackCaveat?: string | undefined;
  /**
   * Asked again just before the first write, as the safety backup may have taken hours. Fails with PlanOutdated if
   * `changes` no longer say what `apply` would do, and for any other reason if the target may not be written now.
   */
  recheck?(signal: AbortSignal): Promise<void>;
  /** Writes, then reads back. Called at most once. Throws ReadBackFailed if the target differs from the backup. */
  apply(task: RestoreTask): Promise<RestoreResult>;
}

export interface RestoreTask extends Task {
  /**
   * Await before the first write to live data; staging files may come earlier. Until then a failure leaves the
   * target Untouched, and a cancel aborts `signal` and the source's streams.
   */
  beginWriting(): Promise<void>;
  /** After `beginWriting`, aborts only when this process must stop acting: an archive is never cut short. */
  signal: AbortSignal;
  /**
   * Call once everything is written, before a read-back that could hang. The signal aborts when time is up: then
   * return an unverified result.
   */
  beginReadBack(): AbortSignal;
  /** Call between whole pieces of work: it throws if the user has cancelled or time has run out. */
  stopIfAsked(): void;
  /** Go on with the other parts after one has failed, and throw at the end. */
  continueOnFailure: boolean;
  /** Reports how one of `changes` ended. One that is never reported counts as failed if the restore fails. */
  finished(change: Change, outcome: "Restored" | "Failed" | "Untouched"): void;
}

export interface RestoreResult {
  /** False when the data could not be read back and compared; a warning says why. */
  verified: boolean;
  warnings: string[];
  /** Who else used the target while it was written. The run then fails, and rolls nothing back under their feet. */
  disturbance?: string | undefined;
}
