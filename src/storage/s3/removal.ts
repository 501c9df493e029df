import { DeleteObjectCommand, ListObjectVersionsCommand } from "@aws-sdk/client-s3";
import { Failure, hasReason } from "../../base/failure.ts";
import { mapRequests } from "../parallel.ts";
import type { Connection } from "./connection.ts";
import { answerOf, isNotImplemented } from "./failures.ts";
import { describeLock, head } from "./objects.ts";

/**
 * Deletes every version of each key: on a versioned bucket a plain delete only hides the data, even under a lock.
 * It sends one request for each, because stores disagree on the checksum that a batch must carry.
 */
export async function removeObjects(s3: Connection, keys: string[], signal: AbortSignal): Promise<void> {
  for (const [folder, siblings] of Map.groupBy(keys, (key) => key.slice(0, key.lastIndexOf("/") + 1))) {
    const [first = folder] = siblings;
    const versions = await listVersions(s3, siblings.length > 1 ? folder : first, signal).catch(async (error) => {
      if (!isNotImplemented(error) && !hasReason(error, "StorageDenied")) throw error;
      // A store without versions need not know the request, nor its user be allowed it.
      const found = await mapRequests(siblings, (key) => head(s3, key, signal));
      if (found.some((object) => (object?.VersionId ?? "null") !== "null") && !isNotImplemented(error)) throw error;
      return undefined;
    });
    await mapRequests(siblings, async (key) => {
      const ids = versions ? (versions.get(s3.address(key).Key) ?? []) : [undefined];
      const isUnversioned = ids.length === 1 && ids[0] === "null" && !(await head(s3, key, signal))?.VersionId;
      for (const id of isUnversioned ? [undefined] : ids) await removeVersion(s3, key, id, signal);
    });
  }
}

/** Each key's versions, oldest first and delete markers last, so that a cut removal brings nothing old back. */
async function listVersions(s3: Connection, prefix: string, signal: AbortSignal): Promise<Map<string, string[]>> {
  const request = { doing: `list the versions in ${s3.locate(prefix)}`, permission: "s3:ListBucketVersions", signal };
  const found = new Map<string, string[]>();
  for (let from: { KeyMarker?: string; VersionIdMarker?: string } = {}; ; ) {
    const page = await s3.call(request, (client, options) =>
      client.send(new ListObjectVersionsCommand({ ...s3.under(prefix), ...from }), options),
    );
    for (const { Key = "", VersionId } of page.Versions ?? []) {
      found.set(Key, [VersionId || "null", ...(found.get(Key) ?? [])]);
    }
    for (const { Key = "", VersionId } of page.DeleteMarkers ?? []) {
      found.set(Key, [...(found.get(Key) ?? []), VersionId || "null"]);
    }
    if (!page.IsTruncated) return found;
    from = s3.nextPage(from, { KeyMarker: page.NextKeyMarker, VersionIdMarker: page.NextVersionIdMarker });
  }
}

async function removeVersion(s3: Connection, key: string, id: string | undefined, signal: AbortSignal): Promise<void> {
  const permission = id ? "s3:DeleteObjectVersion" : "s3:DeleteObject";
  try {
    await s3.call({ doing: `delete ${s3.locate(key)}`, permission, signal }, (client, options) =>
      client.send(new DeleteObjectCommand({ ...s3.address(key), VersionId: id }), options),
    );
  } catch (error) {
    const answer = answerOf(error);
    if (answer?.code === "NoSuchKey" || answer?.code === "NoSuchVersion") return;
    if (!answer || !hasReason(error, "StorageDenied", "StorageRejected")) throw error;
    const saysLocked = /object ?lock|WORM|retention/i.test(`${answer.code} ${answer.message}`);
    const lock = describeLock(await head(s3, key, signal, id).catch(() => undefined));
    if (!lock && !saysLocked) throw error;
    throw new Failure("BackupHeld", `${s3.locate(key)} is kept by ${lock ?? "object lock"}. Delete it after that.`);
  }
}
