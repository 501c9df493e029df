import { createHash, randomUUID } from "node:crypto";
import {
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  PutObjectCommand,
  UploadPartCommand,
} from "@aws-sdk/client-s3";
import { Failure } from "../../base/failure.ts";
import { abortable } from "../../base/waiting.ts";
import { Block } from "../block.ts";
import type { Upload } from "../store.ts";
import type { Connection } from "./connection.ts";
import { type Attempt, answerOf, notS3 } from "./failures.ts";
import { head } from "./objects.ts";
import { abortUpload, openUploads } from "./open-uploads.ts";
import { writeSettings } from "./write-settings.ts";

/** With the part being filled, five buffers: 40 MiB. */
const PARTS_IN_FLIGHT = 4;
/** Some stores are silent while they join the parts. */
const COMPLETION_PATIENCE = 20;
const CLEANUP_MS = 10_000;
/** Marks the object, so that it can be told from an older one when the reply to its completion is lost. */
const MARK = "lifeboat-upload";

interface Body {
  Body: Buffer;
  ContentLength: number;
  ContentMD5: string;
}

/** One PUT for an object that fits in a part; otherwise equal parts, several at once, from reused buffers. */
export class S3Upload implements Upload {
  readonly capacityBytes: number;
  readonly #s3: Connection;
  readonly #key: string;
  readonly #request: Attempt & { signal: AbortSignal };
  readonly #stop = new AbortController();
  readonly #mark = randomUUID();
  readonly #spare: Block[] = [];
  readonly #sending = new Set<Promise<void>>();
  readonly #etags: (string | undefined)[] = [];
  #block: Block;
  #blockHash = createHash("md5");
  #sizeBytes = 0;
  #uploadId: Promise<string> | undefined;
  /** Each request to begin the upload. One whose reply was lost may have begun one all the same. */
  readonly #beginnings: Promise<unknown>[] = [];
  #isCommitted = false;

  constructor(s3: Connection, key: string, signal: AbortSignal) {
    this.#s3 = s3;
    this.#key = key;
    const own = AbortSignal.any([signal, this.#stop.signal]);
    this.#request = { doing: `write ${s3.locate(key)}`, permission: "s3:PutObject", signal: own };
    this.capacityBytes = s3.tuning.partBytes * s3.tuning.partsPerObject;
    this.#block = new Block(s3.tuning.partBytes);
  }

  async write(chunk: Buffer): Promise<void> {
    this.#request.signal.throwIfAborted();
    this.#sizeBytes += chunk.length;
    if (this.#sizeBytes > this.capacityBytes) throw new RangeError("More was written than one object holds.");
    for (let rest = chunk; rest.length > 0; ) {
      if (this.#block.isFull) await this.#sendPart();
      const left = this.#block.fill(rest);
      this.#blockHash.update(rest.subarray(0, rest.length - left.length));
      rest = left;
    }
  }

  async commit(): Promise<void> {
    if (this.#uploadId) {
      await this.#sendPart();
      await Promise.all(this.#sending);
      await this.#complete(await this.#uploadId);
    } else await this.#putWhole();
    this.#isCommitted = true;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#stop.abort(new Error("The upload was abandoned."));
    const isTidy = this.#isCommitted && this.#beginnings.length === 1;
    if (!this.#uploadId || isTidy) return;
    // An error here would hide the one that ended the upload. What stays is found by `abortUploads`.
    await this.#abortLeftovers(AbortSignal.timeout(CLEANUP_MS)).catch(() => {});
  }

  async #abortLeftovers(signal: AbortSignal): Promise<void> {
    await abortable(Promise.allSettled([...this.#beginnings, ...this.#sending]), signal);
    const id = await this.#uploadId?.catch(() => undefined);
    if (id && !this.#isCommitted) await abortUpload(this.#s3, { key: this.#key, id }, signal);
    if (id && this.#beginnings.length === 1) return;
    for (const upload of await openUploads(this.#s3, this.#key, signal)) {
      if (upload.key === this.#key) await abortUpload(this.#s3, upload, signal);
    }
  }

  async #putWhole(): Promise<void> {
    const input = {
      ...this.#s3.address(this.#key),
      ...writeSettings(this.#s3.spec, { isData: true, lock: true }),
      ...this.#body(),
    };
    await this.#s3.call(this.#request, (client, options) => client.send(new PutObjectCommand(input), options));
  }

  async #sendPart(): Promise<void> {
    while (this.#sending.size >= PARTS_IN_FLIGHT) await Promise.race(this.#sending);
    this.#request.signal.throwIfAborted();
    const block = this.#block;
    const sending: Promise<void> = this.#putPart(this.#etags.push(undefined), this.#body())
      .then(() => void this.#spare.push(block.clear()))
      .catch((error: unknown) => this.#stop.abort(error))
      .finally(() => this.#sending.delete(sending));
    this.#sending.add(sending);
    this.#block = this.#spare.pop() ?? new Block(this.#s3.tuning.partBytes);
    this.#blockHash = createHash("md5");
  }

  async #putPart(PartNumber: number, body: Body): Promise<void> {
    this.#uploadId ??= this.#begin();
    const input = { ...this.#s3.address(this.#key), UploadId: await this.#uploadId, PartNumber, ...body };
    const { ETag } = await this.#s3.call(this.#request, (client, options) =>
      client.send(new UploadPartCommand(input), options),
    );
    this.#etags[PartNumber - 1] = ETag;
  }

  /** MD5 is the checksum that stores agree on: some refuse the newer headers, and some ignore the signed SHA-256. */
  #body(): Body {
    const { bytes } = this.#block;
    return { Body: bytes, ContentLength: bytes.length, ContentMD5: this.#blockHash.digest("base64") };
  }

  async #begin(): Promise<string> {
    const input = {
      ...this.#s3.address(this.#key),
      ...writeSettings(this.#s3.spec, { isData: true, lock: true }),
      Metadata: { [MARK]: this.#mark },
    };
    const { UploadId } = await this.#s3.call(this.#request, (client) => {
      // Not cut short by the signal: the upload could then begin after we had looked for it.
      const beginning = client.send(new CreateMultipartUploadCommand(input));
      this.#beginnings.push(beginning);
      return beginning;
    });
    if (!UploadId) throw notS3(this.#s3.endpoint);
    return UploadId;
  }

  async #complete(UploadId: string): Promise<void> {
    const Parts = this.#etags.map((ETag, index) => ({ ETag, PartNumber: index + 1 }));
    const input = { ...this.#s3.address(this.#key), UploadId, MultipartUpload: { Parts } };
    const requestTimeout = this.#s3.tuning.silenceMs * COMPLETION_PATIENCE;
    let refusal: unknown;
    try {
      await this.#s3.call(this.#request, (client, options) =>
        client.send(new CompleteMultipartUploadCommand(input), { ...options, requestTimeout }),
      );
    } catch (error) {
      if (answerOf(error)?.code !== "NoSuchUpload") throw error;
      refusal = error;
    }
    // Neither answer settles it: a 200 may hide an error, and a refusal may follow a success whose reply was lost.
    const found = await head(this.#s3, this.#key, this.#request.signal);
    if (found?.ContentLength === this.#sizeBytes && (!refusal || found.Metadata?.[MARK] === this.#mark)) return;
    throw new Failure(
      "StreamBroken",
      `${this.#s3.locate(this.#key)} is not there in full after its upload. Check the bucket's lifecycle rules.`,
      { cause: refusal },
    );
  }
}
