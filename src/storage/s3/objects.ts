import { HeadObjectCommand, type HeadObjectOutput } from "@aws-sdk/client-s3";
import type { Connection } from "./connection.ts";
import { answerOf } from "./failures.ts";

/** An object's headers; undefined when there is no such object. */
export async function head(
  s3: Connection,
  key: string,
  signal: AbortSignal,
  VersionId?: string,
): Promise<HeadObjectOutput | undefined> {
  try {
    return await s3.call({ doing: `read ${s3.locate(key)}`, permission: "s3:GetObject", signal }, (client, options) =>
      client.send(new HeadObjectCommand({ ...s3.address(key), VersionId }), options),
    );
  } catch (error) {
    if (answerOf(error)?.status === 404) return undefined;
    throw error;
  }
}

export function describeLock(object: HeadObjectOutput | undefined): string | undefined {
  if (object?.ObjectLockLegalHoldStatus === "ON") return "a legal hold in the bucket";
  const until = object?.ObjectLockRetainUntilDate;
  return until && until.getTime() > Date.now() ? `object lock until ${until.toISOString()}` : undefined;
}
