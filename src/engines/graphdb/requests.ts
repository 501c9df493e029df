import { randomBytes } from "node:crypto";
import type { ByteStream } from "../../base/bytes.ts";
import { Failure } from "../../base/failure.ts";
import type { HttpRequest } from "../../base/http.ts";
import type { Secrets } from "../../base/secrets.ts";
import type { Version } from "../../base/version.ts";
import type { BucketAccess } from "../../storage/store.ts";
import type { ServerVersion } from "./server.ts";

const MULTIPART_CLOUD_SINCE: Version = [10, 8, 5];

/** What a recovery request needs besides its signal and its patience. */
export type Recovery = Pick<HttpRequest, "method" | "path" | "headers" | "body">;

function jsonRequest(path: string, body: object): Recovery {
  return { method: "POST", path, headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
}

function formRequest(path: string, params: object, file?: { sizeBytes: number; bytes: ByteStream }): Recovery {
  const boundary = `lifeboat-${randomBytes(16).toString("hex")}`;
  const part = (disposition: string, type: string): string =>
    `--${boundary}\r\nContent-Disposition: form-data; ${disposition}\r\nContent-Type: ${type}\r\n\r\n`;
  const fileStart = file ? `\r\n${part('name="file"; filename="backup.tar"', "application/x-tar")}` : "";
  const head = Buffer.from(part('name="params"', "application/json") + JSON.stringify(params) + fileStart);
  const tail = Buffer.from(`\r\n--${boundary}--\r\n`);
  // The tail goes out only after the file's checksum has matched, so a damaged upload never looks whole.
  async function* body(): ByteStream {
    yield head;
    if (file) yield* file.bytes;
    yield tail;
  }
  const headers = {
    "content-type": `multipart/form-data; boundary=${boundary}`,
    "content-length": head.length + (file?.sizeBytes ?? 0) + tail.length,
  };
  return { method: "POST", path, headers, body: body() };
}

export function streamedBackup(options: object): Recovery {
  return jsonRequest("/rest/recovery/backup", options);
}

export function streamedRestore(options: object, file: { sizeBytes: number; bytes: ByteStream }): Recovery {
  return formRequest("/rest/recovery/restore", options, file);
}

export function cloudRequest(
  operation: "backup" | "restore",
  version: ServerVersion,
  bucketUri: string,
  options: object,
): Recovery {
  const path = `/rest/recovery/cloud-${operation}`;
  return version.isAtLeast(MULTIPART_CLOUD_SINCE)
    ? formRequest(path, { bucketUri, ...options })
    : jsonRequest(path, { bucketUri, [`${operation}Options`]: options });
}

export function bucketUriOf(access: BucketAccess, key: string, secrets: Secrets): string {
  const { bucket, prefix, region, credentials } = access;
  const endpoint = access.endpoint === undefined ? undefined : new URL(access.endpoint);
  const refuse = (what: string): Failure =>
    new Failure("Unsupported", `GraphDB's bucket URI cannot carry ${what}. Use transfer: Stream.`);
  if (credentials?.sessionToken) throw refuse("a session token");
  if (endpoint && endpoint.pathname !== "/") throw refuse("an endpoint with a path");
  if (!/^[-\w./]*$/.test(prefix)) throw refuse("a prefix with other than letters, digits, '-', '_', '.' and '/'");

  // A slash is legal in a query, so it stays as it is: that is right whether or not the server decodes.
  const encode = (value: string): string => encodeURIComponent(value).replaceAll("%2F", "/");
  const query = [`region=${encode(region)}`];
  if (credentials) {
    const [id, secret] = [encode(credentials.accessKeyId), encode(credentials.secretAccessKey)];
    for (const value of [id, secret]) secrets.mask(value);
    query.push(`AWS_ACCESS_KEY_ID=${id}`, `AWS_SECRET_ACCESS_KEY=${secret}`);
  }
  const host = endpoint ? `${endpoint.hostname}:${endpoint.port || (endpoint.protocol === "https:" ? 443 : 80)}` : "";
  return `s3://${host}/${bucket}/${prefix}${key}?${query.join("&")}`;
}
