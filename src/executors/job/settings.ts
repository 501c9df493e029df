import type { KubeClient } from "../../kube/client.ts";
import type { Policy } from "../cluster-tenant.ts";

/** What the installer says about runs that execute as Jobs. */
export interface JobSettings {
  /** Without one, such runs are refused. */
  image: string | undefined;
  pullPolicy: string;
  pullSecrets: string[];
  startTimeoutMs: number;
}

/** With what a Job inherits from the operator. */
export interface Jobs extends JobSettings {
  installation: string;
  policy: Policy;
  logLevel: string;
}

/** As much of the operator as starting and following Jobs takes. */
export interface JobLauncher {
  client: KubeClient;
  jobs: Jobs;
  /** Resolves only while this process holds the lease. */
  fence(): Promise<void>;
  shutdown: AbortSignal;
}
