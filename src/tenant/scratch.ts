import { enginesIn } from "../api/engines/index.ts";
import type { TargetSpec } from "../api/target.ts";
import { Failure, hasReason } from "../base/failure.ts";
import type { Pod } from "../base/pods.ts";
import { addressesOf, overlaps } from "./addresses.ts";
import { identitiesOf, podsBehind } from "./locate.ts";
import type { Tenant } from "./tenant.ts";
import { steeringVariables } from "./variables.ts";

const IDENTIFY_MS = 5000;
const ROLES = ["backup", "restore", "count", "check", "version"] as const;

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
  const ownPlaces = placesOf(spec, tenant, spec.command ? await podsIfAny(tenant, spec, signal) : []);
  // All at once. A database that does not answer is not the one that has just told us its name.
  const identities = new Map(
    guarded
      .filter(([, theirs]) => enginesIn(theirs)[0] === enginesIn(spec)[0])
      .map(([other, theirs]) => [
        other,
        identitiesOf(tenant, theirs, { limitMs: IDENTIFY_MS, signal }).catch(() => []),
      ]),
  );
  for (const [other, theirs] of guarded) {
    const refusal = (what: string, next: string): Failure =>
      new Failure("NotScratch", `BackupTarget "${name}" ${what}. ${next}`);
    const pods = await podsIfAny(tenant, theirs, signal);
    // A drill never runs its target's backup command, which is often a copy of the source's.
    const written = theirs.command ? { command: { ...theirs.command, backup: [] } } : theirs;
    if (
      overlaps(addresses, [...addressesOf(written, tenant.namespace, pods), ...((await identities.get(other)) ?? [])])
    ) {
      throw refusal(`restores to the same place as "${other}"`, "Point it at a database of its own.");
    }
    if (
      overlaps(ownPlaces, placesOf(theirs, tenant, pods)) &&
      wordsOf(spec, ["restore"]).isSubsetOf(wordsOf(theirs, ROLES))
    ) {
      throw refusal(
        `runs in the same place as "${other}", and its restore command names no database of its own`,
        "Point it at another pod, or name one.",
      );
    }
  }
  signal.throwIfAborted();
}

function podsIfAny(tenant: Tenant, spec: TargetSpec, signal: AbortSignal): Promise<Pod[]> {
  return podsBehind(tenant, spec, signal).catch((error) => {
    if (hasReason(error, "PodMissing", "InvalidSpec")) return [];
    throw error;
  });
}

/** Where a target's commands run, whatever they are. */
function placesOf({ command }: TargetSpec, { namespace }: Tenant, pods: Pod[]): string[] {
  return command
    ? addressesOf({ command: { ...command, backup: [], restore: undefined, env: [] } }, namespace, pods)
    : [];
}

/** The names, paths and numbers in a target's commands and variables, without the options. */
function wordsOf({ command }: TargetSpec, roles: readonly (typeof ROLES)[number][]): Set<string> {
  const variables = steeringVariables(command?.env).map(
    ({ value, valueFrom }) => value ?? Object.values(valueFrom?.secretKeyRef ?? {}).join("/"),
  );
  const text = [...roles.flatMap((role) => command?.[role] ?? []), ...variables, command?.pod?.container].join(" ");
  // A short option may have its value attached, as in -dscratch.
  const words = text.split(/[^\p{L}\p{N}_./:@-]+/u).map((word) => word.replace(/^(--.*|-.)/, ""));
  return new Set(words.filter(Boolean));
}
