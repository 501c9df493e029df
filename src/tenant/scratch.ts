import { enginesIn } from "../api/engines/index.ts";
import type { TargetSpec } from "../api/target.ts";
import { Failure, hasReason } from "../base/failure.ts";
import { addressesOf, overlaps } from "./addresses.ts";
import { identitiesOf, podsBehind } from "./locate.ts";
import type { Tenant } from "./tenant.ts";

const IDENTIFY_MS = 5000;

/**
 * Fails with NotScratch unless a target may be overwritten: it is marked as scratch, and no target that is not, nor
 * `source`, leads to its database. `spec` and `addresses` are those that would be written to.
 */
export async function assertScratch(
  tenant: Tenant,
  { name, spec, addresses }: { name: string; spec: TargetSpec; addresses: string[] },
  source: string | undefined,
  signal: AbortSignal,
): Promise<void> {
  const targets = await tenant.resources.targets();
  if (!spec.scratch || !targets.get(name)?.scratch) {
    throw new Failure(
      "NotScratch",
      `BackupTarget "${name}" is not marked as scratch. If its data may be overwritten, set scratch: true in it.`,
    );
  }
  const guarded = [...targets].filter(([other, { scratch }]) => other === source || !scratch);
  const theirs = await Promise.all(guarded.map(([, other]) => addressesNow(tenant, other, spec, signal)));
  const [twin] = guarded.find((_, index) => overlaps(addresses, theirs[index] ?? [])) ?? [];
  if (twin === undefined) return;
  throw new Failure(
    "NotScratch",
    `BackupTarget "${name}" restores to the same place as "${twin}". Point it at a database of its own.`,
  );
}

/** A database that does not answer is not the one that has just told us its name. */
async function addressesNow(
  tenant: Tenant,
  spec: TargetSpec,
  like: TargetSpec,
  signal: AbortSignal,
): Promise<string[]> {
  const pods = await podsBehind(tenant, spec, signal).catch((error) => {
    if (hasReason(error, "PodMissing", "InvalidSpec")) return [];
    throw error;
  });
  const isAlike = enginesIn(spec)[0] === enginesIn(like)[0];
  const identities = isAlike ? await identitiesOf(tenant, spec, { limitMs: IDENTIFY_MS, signal }).catch(() => []) : [];
  signal.throwIfAborted();
  // A drill never runs its target's backup command, which is often a copy of the source's.
  const written = spec.command ? { command: { ...spec.command, backup: [] } } : spec;
  return [...addressesOf(written, tenant.namespace, pods), ...identities];
}
