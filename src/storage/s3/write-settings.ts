import type { PutObjectCommandInput } from "@aws-sdk/client-s3";
import type { S3Spec } from "../../api/storage.ts";
import { parseDuration } from "../../base/duration.ts";
import { Failure } from "../../base/failure.ts";

type WriteSettings = Pick<
  PutObjectCommandInput,
  "ServerSideEncryption" | "SSEKMSKeyId" | "StorageClass" | "ObjectLockMode" | "ObjectLockRetainUntilDate"
>;

const LONGEST_LOCK_MS = parseDuration("36500d");

export function checkWriteSettings({ objectLock }: S3Spec): void {
  const lockMs = objectLock && parseDuration(objectLock.retainFor);
  if (lockMs === 0 || (lockMs ?? 0) > LONGEST_LOCK_MS) {
    throw new Failure("InvalidSpec", "s3.objectLock.retainFor must be more than 0, and at most 36500d.");
  }
}

/** The headers with which a new object gets the storage's encryption, class and lock. */
export function writeSettings(spec: S3Spec, { isData, lock }: { isData: boolean; lock: boolean }): WriteSettings {
  const { serverSideEncryption: encryption, objectLock } = spec;
  return {
    ...(encryption && {
      ServerSideEncryption: encryption.type === "KMS" ? "aws:kms" : "AES256",
      SSEKMSKeyId: encryption.kmsKeyId,
    }),
    ...(isData && { StorageClass: spec.storageClass as WriteSettings["StorageClass"] }),
    ...(lock &&
      objectLock && {
        ObjectLockMode: objectLock.mode === "Compliance" ? "COMPLIANCE" : "GOVERNANCE",
        ObjectLockRetainUntilDate: new Date(Date.now() + parseDuration(objectLock.retainFor) + 1000),
      }),
  };
}
