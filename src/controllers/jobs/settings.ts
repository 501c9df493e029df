/** What the installer says about runs that execute as Jobs. */
export interface JobSettings {
  /** Without one, such runs are refused. */
  image: string | undefined;
  pullPolicy: string;
  pullSecrets: string[];
  startTimeoutMs: number;
}
