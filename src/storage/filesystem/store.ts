import { constants, type Dirent } from "node:fs";
import { type FileHandle, lstat, open, opendir, readdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { ByteStream } from "../../base/bytes.ts";
import { Failure } from "../../base/failure.ts";
import { mapInOrder } from "../../base/in-order.ts";
import { KiB } from "../../base/size.ts";
import type { Pacer } from "../pacer.ts";
import { PARALLEL_REQUESTS } from "../parallel.ts";
import { holds } from "../small-object.ts";
import type { BucketAccess, Store, StoredObject, Upload } from "../store.ts";
import { Draft, isDraft, removeFile, syncFolder } from "./draft.ts";
import { diskFailure, isAbsence } from "./failures.ts";
import { assertFolder, isWithin, realPathOf } from "./folder.ts";
import { FileUpload } from "./upload.ts";

const READ_BYTES = 512 * KiB;

export class FilesystemStore implements Store {
  readonly #root: string;
  readonly #pacer: Pacer | undefined;

  /** `root` has no links in it. */
  constructor(root: string, pacer: Pacer | undefined) {
    this.#root = root;
    this.#pacer = pacer;
  }

  locate(key: string): string {
    return join(this.#root, key);
  }

  probe(signal: AbortSignal): Promise<void> {
    return this.#onDisk(signal, async () => {
      await assertFolder(this.#root);
      await (await opendir(this.#root)).close();
    });
  }

  create(key: string, body: Buffer, { signal }: { signal: AbortSignal }): Promise<boolean> {
    return this.#onDisk(signal, async () => {
      await using draft = await Draft.open(this.#root, await this.#pathOf(key));
      await draft.append(body);
      signal.throwIfAborted();
      return (await draft.create()) || (await holds(this, key, body, signal)) === true;
    });
  }

  upload(key: string, signal: AbortSignal): Upload {
    return new FileUpload({
      openDraft: async () => Draft.open(this.#root, await this.#pathOf(key)),
      onDisk: (work) => this.#onDisk(signal, work),
      pacer: this.#pacer,
      signal,
    });
  }

  async *read(key: string, signal: AbortSignal): ByteStream {
    await using file = await this.#onDisk(signal, () => this.#open(key));
    const stats = await this.#onDisk(signal, () => file.stat());
    if (!stats.isFile()) throw new Failure("StorageRejected", `${this.locate(key)} is not a file. Move it away.`);
    for (let left = stats.size; left > 0; ) {
      const buffer = Buffer.allocUnsafeSlow(Math.min(left, READ_BYTES));
      const { bytesRead } = await this.#onDisk(signal, () => file.read(buffer, 0, buffer.length));
      if (bytesRead === 0) return;
      left -= bytesRead;
      const chunk = buffer.subarray(0, bytesRead);
      yield* this.#pacer?.pace(chunk, signal) ?? [chunk];
    }
  }

  async *list(prefix: string, signal: AbortSignal): AsyncIterable<StoredObject> {
    const describe = (key: string): Promise<StoredObject | undefined> =>
      this.#onDisk(signal, async () => {
        const stats = isDraft(key) ? undefined : await this.#unlessAbsent(lstat(this.locate(key)));
        return stats && { key, sizeBytes: stats.size, modified: stats.mtime, etag: `${stats.ctimeMs}-${stats.size}` };
      });
    for await (const object of mapInOrder(this.#walk(prefix, signal), PARALLEL_REQUESTS, describe)) {
      if (object) yield object;
    }
  }

  remove(keys: string[], signal: AbortSignal): Promise<void> {
    return this.#onDisk(signal, async () => {
      await assertFolder(this.#root);
      for (const key of keys) {
        signal.throwIfAborted();
        await removeFile(this.#root, await this.#pathOf(key));
      }
      // Callers count on the order of removals, also across a power cut.
      for (const folder of new Set(keys.map((key) => dirname(this.locate(key))))) await syncFolder(folder);
    });
  }

  async abortUploads(prefix: string, signal: AbortSignal): Promise<void> {
    await this.remove((await Array.fromAsync(this.#walk(prefix, signal))).filter(isDraft), signal);
  }

  async lockOn(): Promise<undefined> {
    return undefined;
  }

  bucketAccess(): BucketAccess {
    throw new Failure("Unsupported", "A database cannot reach a filesystem storage by itself. Use an S3 storage.");
  }

  [Symbol.dispose](): void {}

  async #open(key: string): Promise<FileHandle> {
    // Without O_NONBLOCK, opening a named pipe would wait for ever.
    const file = await this.#unlessAbsent(open(await this.#pathOf(key), constants.O_RDONLY | constants.O_NONBLOCK));
    if (!file) throw new Failure("BackupNotFound", `${this.locate(key)} does not exist.`);
    return file;
  }

  /** The keys of regular files, drafts too. Links are not followed. */
  async *#walk(prefix: string, signal: AbortSignal): AsyncIterable<string> {
    const folder = prefix.slice(0, prefix.lastIndexOf("/") + 1);
    const entries: Dirent[] | undefined = await this.#onDisk(signal, async () =>
      this.#unlessAbsent(readdir(await this.#pathOf(folder), { withFileTypes: true })),
    );
    for (const entry of entries ?? []) {
      const key = folder + entry.name;
      // A fresh volume has a lost+found that only root may read.
      if (!key.startsWith(prefix) || key === "lost+found") continue;
      if (entry.isDirectory()) yield* this.#walk(`${key}/`, signal);
      else if (entry.isFile()) yield key;
    }
  }

  async #pathOf(key: string): Promise<string> {
    const path = this.locate(key);
    if (isWithin(await realPathOf(path), this.#root)) return path;
    throw new Failure("Forbidden", `${path} leads out of the storage's folder through a link. Remove the link.`);
  }

  /** Something is absent only if the store itself is still there. */
  async #unlessAbsent<T>(work: Promise<T>): Promise<T | undefined> {
    try {
      return await work;
    } catch (error) {
      if (!isAbsence(error)) throw error;
      await assertFolder(this.#root);
      return undefined;
    }
  }

  async #onDisk<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    signal.throwIfAborted();
    try {
      return await work();
    } catch (error) {
      throw diskFailure(error, this.#root);
    }
  }
}
