import * as z from "zod";
import { SIZE_PATTERN } from "../base/size.ts";
import { duration, exactlyOne, httpUrl, objectName, reference, withRule } from "./fields.ts";
import { API_VERSION, commonStatus, type Kind, type Resource, readyColumn } from "./resource.ts";

/** The condition of a storage with encryption: whether its identity opens what it holds and writes. */
export const DECRYPTABLE = "Decryptable";
export const MAX_UNOPENED = 100;

const s3 = z.strictObject({
  bucket: z
    .string()
    .max(255)
    .regex(/^[A-Za-z0-9][-A-Za-z0-9._]*$/, "give the bucket's name alone, without s3:// or a path")
    .describe("The bucket, which must exist."),
  prefix: z.string().max(400).optional().describe("A folder in the bucket. Stray slashes are dropped."),
  region: z.string().min(1).max(64).default("us-east-1").describe("The bucket's region."),
  endpoint: httpUrl.optional().describe("The URL of an S3-compatible store. Default: AWS."),
  forcePathStyle: z
    .boolean()
    .optional()
    .describe("Put the bucket in the path, not the host name. Default: true when endpoint is set."),
  credentialsSecretRef: reference
    .optional()
    .describe(
      "Secret with AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and optionally AWS_SESSION_TOKEN. " +
        "Default: the operator's workload identity, where the installer allows it.",
    ),
  caSecretRef: reference.optional().describe("Secret whose key ca.crt holds the CA that signed the endpoint."),
  serverSideEncryption: withRule(
    z.strictObject({
      type: z.enum(["S3", "KMS"]).describe("Whose keys the store encrypts with."),
      kmsKeyId: z.string().max(2048).optional().describe("The KMS key. Default: the account's key for S3."),
    }),
    {
      cel: "self.type == 'KMS' || !has(self.kmsKeyId)",
      holds: ({ type, kmsKeyId }) => type === "KMS" || kmsKeyId === undefined,
      message: "kmsKeyId needs type KMS",
    },
  )
    .optional()
    .describe("Asks the store to encrypt what it holds."),
  storageClass: z
    .string()
    .max(64)
    .regex(/^[A-Z0-9_]+$/)
    .optional()
    .describe("The class for data, such as STANDARD_IA. Manifests stay in the default class."),
  objectLock: z
    .strictObject({
      mode: z.enum(["Governance", "Compliance"]).describe("Compliance cannot be lifted by anyone."),
      retainFor: duration.describe("How long after it is written a backup cannot be deleted."),
    })
    .optional()
    .describe("Locks every backup. The bucket must have object lock enabled."),
});

const filesystem = exactlyOne(
  z.strictObject({
    path: z.string().min(1).max(1024).optional().describe("A folder under a root that the installer allowed."),
    claimName: objectName.optional().describe("A PersistentVolumeClaim. Runs that use it execute as Jobs."),
  }),
  ["path", "claimName"],
);

const fields = exactlyOne(
  z.strictObject({
    s3: s3.optional().describe("Store backups in an S3 bucket."),
    filesystem: filesystem.optional().describe("Store backups in a folder."),
    compression: z
      .enum(["Auto", "Zstd", "Gzip", "None"])
      .default("Auto")
      .describe("Auto is zstd that skips what will not shrink."),
    compressionLevel: z.int().min(1).max(19).optional().describe("1 to 19 for zstd, 1 to 9 for gzip. Default: 1."),
    encryption: z
      .strictObject({
        recipients: z
          .array(z.string().max(4096))
          .max(32)
          .optional()
          .describe("age public keys. The identity of any one of them opens a backup. Required unless readOnly."),
        identitySecretRef: reference
          .optional()
          .describe("Secret whose key identity holds age private keys. Needed only to read."),
      })
      .optional()
      .describe("Encrypts data with age before it leaves Lifeboat."),
    bandwidthLimit: z
      .string()
      .max(16)
      .regex(SIZE_PATTERN, "write it like 500k or 50Mi")
      .optional()
      .describe("Bytes per second that one run may move to or from this storage, such as 50Mi."),
    readOnly: z.boolean().default(false).describe("Never write to or delete from this storage."),
    syncInterval: duration
      .optional()
      .describe('How often to compare the Backup objects with what is stored; "0" never does. Default: 1h.'),
    verifyInterval: duration
      .optional()
      .describe("Read each backup back once it is stored, and again this often. Default: never."),
    keepSafetyBackups: z
      .int()
      .min(1)
      .max(1_000_000)
      .optional()
      .describe("How many of this installation's safety backups to keep for each target. Default: all."),
  }),
  ["s3", "filesystem"],
);

const neverPlain = withRule(fields, {
  cel: "!has(self.encryption) || self.readOnly || has(self.encryption.recipients) && size(self.encryption.recipients) > 0",
  holds: ({ encryption, readOnly }) => !encryption || readOnly || Boolean(encryption.recipients?.length),
  message: "encryption needs recipients; for a storage that is only read, set readOnly: true",
});

const spec = withRule(neverPlain, {
  cel: "!has(self.keepSafetyBackups) || !self.readOnly && (!has(self.syncInterval) || self.syncInterval.matches('[1-9]'))",
  holds: ({ keepSafetyBackups, readOnly, syncInterval = "1h" }) =>
    keepSafetyBackups === undefined || (!readOnly && /[1-9]/.test(syncInterval)),
  message: "keepSafetyBackups needs a storage that is not readOnly, and a syncInterval above 0",
});

const catalog = z.object({
  backups: z.int().describe("How many backups of this namespace the storage holds."),
  unreadable: z.int().describe("How many of them have a manifest that is damaged, or too new."),
  orphans: z.int().describe("How many folders have data, but no manifest and no run at work."),
  orphanBytes: z.int().describe("The size of those folders."),
});

const status = z.object({
  location: z.string().optional().describe("Where this storage keeps backups."),
  catalog: catalog.optional().describe("What the last sync found. The Synced condition names what is wrong."),
  unopened: z
    .array(z.string())
    .max(MAX_UNOPENED)
    .optional()
    .describe("The newest good backup of a target, as target/id, where the identity does not open it."),
  ...commonStatus,
});

export type StorageSpec = z.output<typeof spec>;
export type S3Spec = z.output<typeof s3>;
export type StorageStatus = z.output<typeof status>;
export type BackupStorage = Resource<StorageSpec, StorageStatus>;

export const storageKind: Kind<typeof spec, typeof status> = {
  apiVersion: API_VERSION,
  kind: "BackupStorage",
  plural: "backupstorages",
  shortName: "lbstorage",
  description: "Where backups go: an S3 bucket or a folder.",
  spec,
  status,
  columns: [
    { name: "Location", jsonPath: ".status.location" },
    { name: "Backups", jsonPath: ".status.catalog.backups", type: "integer", wide: true },
    readyColumn("Ready", "status"),
    readyColumn("Reason", "reason"),
    readyColumn("Message", "message", true),
  ],
};
