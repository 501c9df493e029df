import type { IncomingMessage } from "node:http";
import { GetObjectCommand } from "@aws-sdk/client-s3";
import type { ByteStream } from "../../base/bytes.ts";
import { Failure } from "../../base/failure.ts";
import { backoffMs, sleep } from "../../base/waiting.ts";
import type { Connection } from "./connection.ts";
import { answerOf } from "./failures.ts";

/** Reads an object. After a cut or a stall it goes on from the same byte of the same content. */
export async function* download(s3: Connection, key: string, signal: AbortSignal): ByteStream {
  const request = { doing: `read ${s3.locate(key)}`, permission: "s3:GetObject", signal };
  const changed = (): Failure =>
    new Failure("StreamBroken", `${s3.locate(key)} was replaced while it was being read. Try again.`);
  let first: { etag: string | undefined; sizeBytes: number | undefined } | undefined;
  let position = 0;

  for (let failures = 0; ; ) {
    const from = position;
    const range = from > 0 ? { Range: `bytes=${from}-`, IfMatch: first?.etag } : {};
    const reply = await s3
      .call(request, (client, options) => client.send(new GetObjectCommand({ ...s3.address(key), ...range }), options))
      .catch((error: unknown) => Promise.reject(answerOf(error)?.status === 412 ? changed() : error));
    const body = reply.Body as IncomingMessage;
    try {
      if (from === 0) first = { etag: reply.ETag, sizeBytes: reply.ContentLength };
      else if (reply.ETag !== first?.etag) throw changed();
      else if (!reply.ContentRange?.startsWith(`bytes ${from}-`)) {
        throw new Failure("StreamBroken", `Reading ${s3.locate(key)} was cut, and the store cannot resume. Try again.`);
      }
      for await (const chunk of body as ByteStream) {
        position += chunk.length;
        yield chunk;
      }
      if (position >= (first?.sizeBytes ?? 0)) return;
      throw new Error("the body ended early");
    } catch (error) {
      signal.throwIfAborted();
      if (error instanceof Failure) throw error;
      if (position === first?.sizeBytes) return;
      failures = position > from ? 1 : failures + 1;
      if (failures >= s3.tuning.attempts) throw s3.failure(error, request);
    } finally {
      body.destroy();
    }
    await sleep(backoffMs(failures, s3.tuning), signal);
  }
}
