import type { TestProject } from "vitest/node";
import { startControlPlane } from "../control-plane.ts";
import { applyCrds, buildProduct } from "./product.ts";

export default async function setup(project: TestProject): Promise<() => Promise<void>> {
  const [cluster] = await Promise.all([startControlPlane(), buildProduct()]);
  await applyCrds(cluster);
  const { url, token, ca, kubeconfig, kubectlPath } = cluster;
  project.provide("cluster", { url, token, ca, kubeconfig, kubectlPath });
  return cluster.stop;
}
