import { inject } from "vitest";
import { type Cluster, type ClusterAddress, connectCluster } from "./cluster.ts";
import { connectS3, type S3, type S3Address } from "./s3.ts";

declare module "vitest" {
  interface ProvidedContext {
    s3?: S3Address;
    cluster?: ClusterAddress;
  }
}

let s3: S3 | undefined;

/** The S3 server of this test run. Keep to buckets of your own. */
export function sharedS3(): S3 {
  const address = inject("s3");
  if (!address) throw new Error("Unit tests have no S3 server. Move this test to test/integration/.");
  s3 ??= connectS3(address);
  return s3;
}

/** The cluster of this test run, with the CRDs applied. Keep to namespaces of your own. */
export function sharedCluster(): Cluster {
  const address = inject("cluster");
  if (!address) throw new Error("Only tests in test/cluster/ and test/node/ have a shared cluster.");
  return connectCluster(address);
}
