import type { ClusterAddress } from "../cluster.ts";
import type { S3Address } from "../s3.ts";

/** The bridge that fence.sh makes. Pods and tests both reach servers that listen here. */
export const NODE_HOST = "10.88.0.1";

export interface NodeAddress {
  cluster: ClusterAddress;
  s3: S3Address;
  /** A POST here restarts the API server. */
  restartUrl: string;
}

export function nodeAddress(): NodeAddress {
  if (process.env.LAB_NODE) return JSON.parse(process.env.LAB_NODE);
  throw new Error("This needs the lab's node. Run it with `npm run test:node -- FILE`.");
}
