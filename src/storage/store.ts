import type { ByteStream } from "../base/bytes.ts";

export interface StoredObject {
  key: string;
  sizeBytes: number;
  modified: Date;
  /** Changes when the content does. */
  etag: string;
}

/** One object being written. Disposing it before `commit` leaves nothing behind. */
export interface Upload extends AsyncDisposable {
  /** The most that this object can hold. */
  readonly capacityBytes: number;
  /** Resolves once the chunk has been copied, so the caller may reuse it. Waits while the store is behind. */
  write(chunk: Buffer): Promise<void>;
  commit(): Promise<void>;
}

/** What a database needs in order to reach the bucket by itself. */
export interface BucketAccess {
  bucket: string;
  /** Empty, or ends with a slash. Put it before a Store key to get the key in the bucket. */
  prefix: string;
  region: string;
  endpoint: string | undefined;
  forcePathStyle: boolean;
  /** Only ever the storage's own. Undefined means that the database uses its own identity. */
  credentials: { accessKeyId: string; secretAccessKey: string; sessionToken?: string | undefined } | undefined;
}

/**
 * A bucket prefix or a folder. Keys are relative to it and separated by slashes.
 * Temporary faults are retried inside; what is thrown is a Failure, or the signal's reason.
 */
export interface Store extends Disposable {
  /** Where a key is, for people: `s3://bucket/prefix/key` or a path. */
  locate(key: string): string;
  /** Fails unless the store can be listed. Quick: it is not retried for long. */
  probe(signal: AbortSignal): Promise<void>;
  /** Writes a small object unless one exists. False when another content is already there. */
  create(key: string, body: Buffer, options: { lock: boolean; signal: AbortSignal }): Promise<boolean>;
  upload(key: string, signal: AbortSignal): Upload;
  /** Fails with BackupNotFound when there is no such object. */
  read(key: string, signal: AbortSignal): ByteStream;
  /** Every object whose key starts with the prefix. */
  list(prefix: string, signal: AbortSignal): AsyncIterable<StoredObject>;
  /** An object that is already gone counts as removed. */
  remove(keys: string[], signal: AbortSignal): Promise<void>;
  /** Discards what unfinished uploads under the prefix have left. */
  abortUploads(prefix: string, signal: AbortSignal): Promise<void>;
  /** Why the store will not let this object go, such as object lock; undefined when it will. */
  lockOn(key: string, signal: AbortSignal): Promise<string | undefined>;
  /** Fails with Unsupported when a database that writes by itself could not honour this store's settings. */
  bucketAccess(): BucketAccess;
}
