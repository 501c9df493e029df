// What the sections that run beside the lab's node share: five namespaces, each with a pod, a bucket and targets.
import { dirname } from "node:path";
import { connectCluster } from "../../test/lab/cluster.ts";
import { nodeAddress } from "../../test/lab/node/address.ts";
import { startPod } from "../../test/lab/pods.ts";
import { connectS3 } from "../../test/lab/s3.ts";
import { applyCrds } from "../../test/lab/setup/product.ts";
import { newTenant } from "../../test/support/tenant.ts";
import { ensureData } from "./data.ts";

export const [NAMESPACES, TARGETS_EACH] = [5, 10];
/** Long enough for every watch to be renewed. */
export const REST_MS = 35_000;

export const cluster = connectCluster(nodeAddress().cluster);
const s3 = connectS3(nodeAddress().s3);
export const { json } = await ensureData();
await applyCrds(cluster);
export const tenants = await Promise.all(Array.from({ length: NAMESPACES }, prepareTenant));
export const [first] = tenants;
export const watched = { namespace: first.namespace, args: tenants.flatMap(({ namespace }) => ["-n", namespace]) };

async function prepareTenant() {
  const tenant = await newTenant(cluster);
  const mounts = [{ path: dirname(json), hostPath: dirname(json), readOnly: true }];
  await startPod({ namespace: tenant.namespace, name: "db", hostTools: true, mounts });
  const { accessKeyId, secretAccessKey } = s3.credentials;
  await tenant.secret("s3", { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey });
  const bucket = { bucket: await s3.createBucket(), endpoint: s3.endpoint, credentialsSecretRef: { name: "s3" } };
  await tenant.apply("BackupStorage", "main", { spec: { s3: bucket } });
  const declare = (name: string, backup: string[]) =>
    tenant.apply("BackupTarget", name, { spec: { command: { pod: { name: "db" }, backup } } });
  await declare("db", ["cat", json]);
  // Targets with the same command in one pod would be one database, and take turns.
  for (let index = 0; index < TARGETS_EACH; index++)
    await declare(`small-${index}`, ["head", "-c", `${10_000 + index}`, json]);
  return tenant;
}
