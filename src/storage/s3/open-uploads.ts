import { AbortMultipartUploadCommand, ListMultipartUploadsCommand } from "@aws-sdk/client-s3";
import type { Connection } from "./connection.ts";
import { answerOf } from "./failures.ts";

interface OpenUpload {
  key: string;
  id: string;
}

export async function openUploads(s3: Connection, prefix: string, signal: AbortSignal): Promise<OpenUpload[]> {
  const doing = `list the open uploads in ${s3.locate(prefix)}`;
  const scope = s3.under(prefix);
  const found: OpenUpload[] = [];
  for (let from: { KeyMarker?: string; UploadIdMarker?: string } = {}; ; ) {
    const page = await s3.call({ doing, permission: "s3:ListBucketMultipartUploads", signal }, (client, options) =>
      client.send(new ListMultipartUploadsCommand({ ...scope, ...from }), options),
    );
    for (const { Key, UploadId } of page.Uploads ?? []) {
      if (Key?.startsWith(scope.Prefix) && UploadId)
        found.push({ key: Key.slice(s3.access.prefix.length), id: UploadId });
    }
    const next = { KeyMarker: page.NextKeyMarker, UploadIdMarker: page.NextUploadIdMarker };
    if (!page.IsTruncated) return found;
    from = s3.nextPage(from, next);
  }
}

export async function abortUpload(s3: Connection, { key, id }: OpenUpload, signal: AbortSignal): Promise<void> {
  const request = { doing: `abort the upload of ${s3.locate(key)}`, permission: "s3:AbortMultipartUpload", signal };
  try {
    await s3.call(request, (client, options) =>
      client.send(new AbortMultipartUploadCommand({ ...s3.address(key), UploadId: id }), options),
    );
  } catch (error) {
    if (answerOf(error)?.code !== "NoSuchUpload") throw error;
  }
}
