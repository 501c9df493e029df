import type { TestProject } from "vitest/node";
import { connectCluster } from "../cluster.ts";
import { nodeAddress } from "../node/address.ts";
import { applyCrds, buildProduct } from "./product.ts";

export default async function setup(project: TestProject): Promise<void> {
  const { cluster, s3 } = nodeAddress();
  await buildProduct();
  await applyCrds(connectCluster(cluster));
  project.provide("cluster", cluster);
  project.provide("s3", s3);
}
