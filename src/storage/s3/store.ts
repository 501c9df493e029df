import { hash } from "node:crypto";
import { ListObjectsV2Command, type ListObjectsV2Output, PutObjectCommand } from "@aws-sdk/client-s3";
import type { S3Spec } from "../../api/storage.ts";
import type { ByteStream } from "../../base/bytes.ts";
import { Failure } from "../../base/failure.ts";
import { deadline } from "../../base/waiting.ts";
import type { Pacer } from "../pacer.ts";
import { mapRequests } from "../parallel.ts";
import { holds } from "../small-object.ts";
import type { BucketAccess, Store, StoredObject, Upload } from "../store.ts";
import { Connection, type S3Reach } from "./connection.ts";
import { download } from "./download.ts";
import { answerOf, isNotImplemented, notS3 } from "./failures.ts";
import { describeLock, head } from "./objects.ts";
import { abortUpload, openUploads } from "./open-uploads.ts";
import { removeObjects } from "./removal.ts";
import { S3Upload } from "./upload.ts";
import { checkWriteSettings, writeSettings } from "./write-settings.ts";

const PROBE_MS = 8000;
const PROBE_ATTEMPTS = 3;

export class S3Store implements Store {
  readonly #s3: Connection;
  readonly #pacer: Pacer | undefined;
  #knowsIfNoneMatch = true;

  static async open(spec: S3Spec, reach: S3Reach, signal: AbortSignal): Promise<S3Store> {
    checkWriteSettings(spec);
    return new S3Store(await Connection.open(spec, reach, signal), reach.pacer);
  }

  private constructor(s3: Connection, pacer: Pacer | undefined) {
    this.#s3 = s3;
    this.#pacer = pacer;
  }

  locate(key: string): string {
    return this.#s3.locate(key);
  }

  async probe(signal: AbortSignal): Promise<void> {
    const silent = new Failure(
      "StorageUnreachable",
      `${this.#s3.endpoint} did not answer within ${PROBE_MS / 1000} s. Check s3.endpoint and network policies.`,
    );
    using limit = deadline(signal, PROBE_MS, silent);
    await this.#listPage("", { MaxKeys: 1 }, { signal: limit.signal, attempts: PROBE_ATTEMPTS });
  }

  async create(key: string, body: Buffer, { lock, signal }: { lock: boolean; signal: AbortSignal }): Promise<boolean> {
    // Some stores accept If-None-Match and ignore it, so look first.
    const isSame = await holds(this, key, body, signal);
    if (isSame !== undefined) return isSame;
    const input = {
      ...this.#s3.address(key),
      ...writeSettings(this.#s3.spec, { isData: false, lock }),
      Body: body,
      ContentMD5: hash("md5", body, "base64"),
      IfNoneMatch: this.#knowsIfNoneMatch ? "*" : undefined,
    };
    try {
      await this.#s3.call(
        { doing: `write ${this.locate(key)}`, permission: "s3:PutObject", signal },
        (client, options) => client.send(new PutObjectCommand(input), options),
      );
      return true;
    } catch (error) {
      const answer = answerOf(error);
      // What is there may be our own, from an attempt whose reply was lost.
      if (answer?.status === 412) return (await holds(this, key, body, signal)) === true;
      if (!input.IfNoneMatch || !(isNotImplemented(error) || /If-None-Match/i.test(answer?.message ?? ""))) throw error;
      this.#knowsIfNoneMatch = false;
      return this.create(key, body, { lock, signal });
    }
  }

  upload(key: string, signal: AbortSignal): Upload {
    return new S3Upload(this.#s3, key, signal);
  }

  read(key: string, signal: AbortSignal): ByteStream {
    const stream = download(this.#s3, key, signal);
    return this.#pacer ? paced(stream, this.#pacer, signal) : stream;
  }

  async *list(prefix: string, signal: AbortSignal): AsyncIterable<StoredObject> {
    const { Prefix } = this.#s3.under(prefix);
    for (let from: { ContinuationToken?: string } = {}; ; ) {
      const page = await this.#listPage(prefix, from, { signal });
      for (const { Key, Size = 0, LastModified = new Date(), ETag = "" } of page.Contents ?? []) {
        // Consoles make empty objects to stand for folders.
        if (!Key?.startsWith(Prefix) || Key.endsWith("/")) continue;
        yield { key: Key.slice(this.#s3.access.prefix.length), sizeBytes: Size, modified: LastModified, etag: ETag };
      }
      if (!page.IsTruncated) return;
      from = this.#s3.nextPage(from, { ContinuationToken: page.NextContinuationToken });
    }
  }

  remove(keys: string[], signal: AbortSignal): Promise<void> {
    return removeObjects(this.#s3, keys, signal);
  }

  async abortUploads(prefix: string, signal: AbortSignal): Promise<void> {
    await mapRequests(await openUploads(this.#s3, prefix, signal), (upload) => abortUpload(this.#s3, upload, signal));
  }

  async lockOn(key: string, signal: AbortSignal): Promise<string | undefined> {
    return describeLock(await head(this.#s3, key, signal));
  }

  bucketAccess(): BucketAccess {
    const { serverSideEncryption, storageClass, objectLock } = this.#s3.spec;
    const settings = Object.entries({ serverSideEncryption, storageClass, objectLock, bandwidthLimit: this.#pacer });
    const set = settings.filter(([, value]) => value !== undefined).map(([name]) => name);
    if (set.length === 0) return this.#s3.access;
    throw new Failure(
      "Unsupported",
      `A database that reaches the bucket by itself cannot honour the storage's ${set.join(", ")}. ` +
        "Use a storage without that, and set it as the bucket's default where the store can.",
    );
  }

  [Symbol.dispose](): void {
    this.#s3[Symbol.dispose]();
  }

  async #listPage(
    prefix: string,
    paging: { MaxKeys?: number; ContinuationToken?: string },
    limits: { signal: AbortSignal; attempts?: number },
  ): Promise<ListObjectsV2Output> {
    const request = { doing: `list ${this.locate(prefix)}`, permission: "s3:ListBucket", ...limits };
    const page = await this.#s3.call(request, (client, options) =>
      client.send(new ListObjectsV2Command({ ...this.#s3.under(prefix), ...paging }), options),
    );
    // The SDK reads any web page as an empty listing, which would mean "there are no backups".
    if (page.Name === undefined && page.IsTruncated === undefined) throw notS3(this.#s3.endpoint);
    return page;
  }
}

async function* paced(stream: ByteStream, pacer: Pacer, signal: AbortSignal): ByteStream {
  for await (const chunk of stream) yield* pacer.pace(chunk, signal);
}
