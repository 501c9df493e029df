import type { TargetSpec } from "../api/target.ts";
import { Failure, hasReason } from "../base/failure.ts";
import type { Pod } from "../base/pods.ts";
import { deadline } from "../base/waiting.ts";
import { addressOfIdentity, enginePodOf } from "./addresses.ts";
import { connectTo, type Tenant } from "./tenant.ts";

/** The pods that a target leads to now. Fails with PodMissing if its selector matches none. */
export async function podsBehind({ pods }: Tenant, spec: TargetSpec, signal: AbortSignal): Promise<Pod[]> {
  const query = enginePodOf(spec);
  // For commands, a pod's name says all that there is to know.
  if (!query || (spec.command && !query.selector)) return [];
  return pods.find(query, signal).catch((error) => {
    if (hasReason(error, "PodMissing") && !query.selector) return [];
    throw error;
  });
}

/** The addresses that a running database gives itself, which show when two URLs lead to one. */
export async function identitiesOf(
  tenant: Tenant,
  spec: TargetSpec,
  { limitMs, signal }: { limitMs: number; signal: AbortSignal },
): Promise<string[]> {
  if (spec.volume || spec.command) return [];
  using limit = deadline(signal, limitMs, new Failure("TargetUnreachable", "The database does not answer in time."));
  using connection = await connectTo(tenant, spec, limit.signal);
  return ((await connection.database.identify?.(limit.signal)) ?? []).map(addressOfIdentity);
}
