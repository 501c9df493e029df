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
