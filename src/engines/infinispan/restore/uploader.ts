import { randomBytes } from "node:crypto";
import { Failure, hasReason } from "../../../base/failure.ts";
import { formatSize } from "../../../base/size.ts";
import { listNames } from "../../../base/text.ts";
import { Block } from "../../../storage/block.ts";
import { type Packable, packArchive } from "../archive/pack.ts";
import { ENVELOPE_BYTES, MAX_PIECE_BYTES, SMALLEST_UPLOAD_CAP, type UploadLimits } from "../archive/upload-limits.ts";
import { assertIdle, awaitEnding, forget, forgottenFailure, operationPath } from "../rest/operations.ts";
import { describeServer, type Server } from "../rest/server.ts";
import type { Step } from "./steps.ts";

export interface Upload {
  contentType: string;
  body: Buffer[];
  /** Holds the body, but for what an oversized entry adds. */
  block: Block;
}

/** Has the server restore small archives, one after another. */
export class Uploader {
  readonly #server: Server;
  readonly #prefix: string;
  readonly #version: string;
  readonly #fence: () => Promise<void>;
  readonly #spare: Block[] = [];
  #sent = 0;

  constructor(server: Server, options: { prefix: string; version: string; fence: () => Promise<void> }) {
    this.#server = server;
    this.#prefix = options.prefix;
    this.#version = options.version;
    this.#fence = options.fence;
  }

  async pack(parts: Packable[]): Promise<Upload> {
    const block = this.#spare.pop() ?? new Block(MAX_PIECE_BYTES + ENVELOPE_BYTES);
    const overflow: Buffer[] = [];
    for await (const chunk of packArchive({ version: this.#version, container: this.#server.container }, parts)) {
      const rest = block.fill(chunk);
      if (rest.length > 0) overflow.push(rest);
    }
    const boundary = randomBytes(24).toString("hex");
    const head =
      `--${boundary}\r\nContent-Disposition: form-data; name="backup"; filename="backup.zip"\r\n` +
      "Content-Type: application/zip\r\n\r\n";
    const body = [Buffer.from(head), block.bytes, ...overflow, Buffer.from(`\r\n--${boundary}--\r\n`)];
    return { contentType: `multipart/form-data; boundary=${boundary}`, body, block };
  }

  /** Returns when the server has applied it. Its memory is then reused. */
  async send(upload: Upload, subject: string): Promise<void> {
    if (await this.#restore(upload)) return void this.#spare.push(upload.block.clear());
    throw new Failure("EngineFailed", `Infinispan failed to restore the ${subject}. ${this.#whereToLook()}`);
  }

  /** Restores an empty archive, to learn before the first write that the server is free to restore. */
  async rehearse(): Promise<void> {
    await assertIdle(this.#server, "restores");
    const nothing = await this.pack([]);
    // After a node has died in a restore, the next one fails on the stale lock and thereby clears it.
    if ((await this.#restore(nothing)) || (await this.#restore(nothing))) return;
    throw new Failure("EngineFailed", `Infinispan fails to restore even an empty archive. ${this.#whereToLook()}`);
  }

  async #restore({ contentType, body }: Upload): Promise<boolean> {
    const server = this.#server;
    const name = `${this.#prefix}-${++this.#sent}`;
    await this.#fence();
    const path = operationPath(server, "restores", name);
    const size = body.reduce((sum, chunk) => sum + chunk.length, 0);
    const headers = { "content-type": contentType, "content-length": size };
    const request = { method: "POST", path, headers, body, signal: server.signal };
    if ((await server.client.expect(request, [413])).status === 413) throw tooLarge(size);
    const ending = await awaitEnding(server, "restores", name);
    if (ending === "unknown") throw forgottenFailure("restore");
    await forget(server, "restores", name);
    return ending === "done";
  }

  #whereToLook(): string {
    const node = listNames([this.#server.pod ?? this.#server.nodeName]);
    return `It tells why only in the log of node ${node}: look for ISPN005040.`;
  }
}

/** Tries the largest upload's size on the server, and on any proxy before it, with a body that it has no use for. */
export async function assertAccepts(server: Server, steps: Step[], limits: UploadLimits): Promise<void> {
  const largest = steps.reduce((most, { uploadBytes }) => Math.max(most, uploadBytes), 0);
  const together = steps.reduce((sum, step) => sum + (step.load ? 0 : batchedBytes(step)), 0);
  const size = Math.max(largest, ENVELOPE_BYTES + Math.min(together, limits.pieceBytes));
  if (size < SMALLEST_UPLOAD_CAP) return;
  const { client, signal } = server;
  const path = operationPath(server, "restores", "lifeboat-size-check");
  const headers = { "content-type": "application/octet-stream" };
  try {
    if ((await client.ask({ method: "POST", path, headers, body: Buffer.alloc(size), signal })).status !== 413) return;
  } catch (error) {
    if (!hasReason(error, "TargetUnreachable")) throw error;
    // A server that is still there has hung up on the upload instead of answering it.
    await describeServer(client, signal);
  }
  throw tooLarge(size);
}

/** What a part adds to an upload that it shares: its name is in a list, a header and the zip's directory. */
export function batchedBytes({ name, definition }: Step): number {
  return (definition?.length ?? 0) + 12 * name.length + 256;
}

function tooLarge(size: number): Failure {
  return new Failure(
    "IncompatibleTarget",
    `The server, or a proxy before it, refuses an upload of ${formatSize(size)}. Set infinispan.maxUploadSize on ` +
      "the BackupTarget to what it accepts, or raise max-content-length on the server's rest-connector.",
  );
}
