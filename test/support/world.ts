import {
  GetObjectCommand,
  ListMultipartUploadsCommand,
  PutObjectCommand,
  paginateListObjectsV2,
} from "@aws-sdk/client-s3";
import { tempDir } from "../lab/leftovers.ts";
import { sharedS3 } from "../lab/shared.ts";
import { LocalRuns } from "./local-runs.ts";

/** A new bucket on the lab's S3, with what a BackupStorage needs and a look inside that does not use Lifeboat. */
export async function newBucket(options) {
  const { client, endpoint, region, credentials, createBucket } = sharedS3();
  const Bucket = await createBucket(options);
  const bucket = {
    name: Bucket,
    s3: { bucket: Bucket, endpoint, region, credentialsSecretRef: { name: "s3" } },
    secret: { AWS_ACCESS_KEY_ID: credentials.accessKeyId, AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey },
    async keys() {
      const pages = await Array.fromAsync(paginateListObjectsV2({ client }, { Bucket }));
      return pages.flatMap((page) => page.Contents ?? []).map(({ Key }) => Key);
    },
    async get(Key) {
      const { Body } = await client.send(new GetObjectCommand({ Bucket, Key }));
      return Buffer.from(await Body.transformToByteArray());
    },
    put: (Key, Body) => client.send(new PutObjectCommand({ Bucket, Key, Body })),
    /** Open uploads, and objects in a backup's folder that has no manifest. */
    async debris() {
      const { Uploads = [] } = await client.send(new ListMultipartUploadsCommand({ Bucket }));
      const keys = await bucket.keys();
      const isOrphan = (key) => !key.includes("/_engine/") && !keys.includes(key.replace(/[^/]*$/, "manifest.json"));
      return [...Uploads.map(({ Key }) => `open upload of ${Key}`), ...keys.filter(isOrphan)];
    },
  };
  return bucket;
}

/**
 * LocalRuns for one target, "db", and a new bucket, "main", which is also `runs.bucket`.
 * `storage` adds fields to that storage's spec. With `kubeconfig` and `namespace`, pods are real.
 */
export async function localRuns({ target, secrets = {}, storage = {}, namespace = "shop", ...setup }) {
  const bucket = await newBucket();
  const runs = new LocalRuns({
    dir: tempDir("runs").path,
    namespace,
    ...setup,
    targets: { db: target, ...setup.targets },
    storages: { main: { ...storage, s3: { ...bucket.s3, ...storage.s3 } }, ...setup.storages },
    secrets: { s3: bucket.secret, ...secrets },
  });
  return Object.assign(runs, { bucket });
}
