import type { TestProject } from "vitest/node";
import { startS3 } from "../s3.ts";

export default async function setup(project: TestProject): Promise<() => Promise<void>> {
  const { endpoint, region, credentials, stop } = await startS3();
  project.provide("s3", { endpoint, region, credentials });
  return stop;
}
