import { hash } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import * as z from "zod";
import { runStatus } from "../api/run.ts";
import { type StorageSpec, storageKind } from "../api/storage.ts";
import { targetKind } from "../api/target.ts";
import { canonicalJson } from "../base/canonical.ts";
import { Failure } from "../base/failure.ts";
import type { Pods } from "../base/pods.ts";
import { placesOf } from "../catalog/places.ts";
import { addressesOf, enginePodOf } from "../tenant/addresses.ts";
import { podsBehind } from "../tenant/locate.ts";
import { type Resources, type Tenant, unlessMissing } from "../tenant/tenant.ts";
import { secretPlaceOf } from "../tenant/variables.ts";

const MAX_PINS_BYTES = 128 * 1024;

const pinsSchema = z.object({
  target: targetKind.spec,
  /** Those that existed. */
  storages: z.record(z.string(), storageKind.spec),
  /** The Backup that `from.backupRef` named, if it existed. */
  backup: z
    .object({
      target: z.string(),
      /** The first, then those that hold a copy. */
      storages: z.array(z.string()),
      phase: runStatus.phase,
      backupId: z.string().optional(),
      engineBackupId: z.string().optional(),
    })
    .optional(),
  /** The pod that a selector chose, where one pod is the database. */
  pod: z.object({ name: z.string(), workload: z.string().optional() }).optional(),
  /** A digest of the host or database names that come from Secrets. */
  secretPlace: z.string().optional(),
  /** What the run locks. */
  addresses: z.array(z.string()),
});

/** What a run's names meant when it began. It acts on these alone, wherever the names point later. */
export type Pins = z.output<typeof pinsSchema>;

export interface Wanted {
  target: string;
  storages: string[];
  backup?: string | undefined;
  /** A backup may go on in another pod that the selector matches. A restore may not. */
  staysWithPod?: boolean;
}

/** Reads each resource once. One that is missing is reported when the run needs it, unless it is the target. */
export async function pin(tenant: Tenant, wanted: Wanted, signal: AbortSignal): Promise<Pins> {
  const { resources, namespace } = tenant;
  const target = await resources.target(wanted.target);
  const backup = wanted.backup === undefined ? undefined : await pinBackup(resources, wanted.backup);
  const names = [...new Set([...wanted.storages, ...(backup?.storages ?? [])])];
  const specs = await Promise.all(names.map((name) => unlessMissing(resources.storage(name))));
  const storages = Object.fromEntries(names.flatMap((name, index) => (specs[index] ? [[name, specs[index]]] : [])));

  const pods = await podsBehind(tenant, target, signal);
  const [first] = wanted.staysWithPod && target.command?.pod?.selector ? pods : [];
  const pod = first && { name: first.name, workload: first.workload };
  const secretPlace = await secretPlaceOf(target, tenant.secrets, signal);
  const pins = { target, storages, backup, pod, secretPlace, addresses: addressesOf(target, namespace, pods) };
  if (Buffer.byteLength(JSON.stringify(pins)) <= MAX_PINS_BYTES) return pins;
  throw new Failure(
    "InvalidSpec",
    `BackupTarget "${wanted.target}" and the storages take more than 128 KiB. Move long scripts into the pod.`,
  );
}

async function pinBackup(resources: Resources, name: string): Promise<Pins["backup"]> {
  const found = await unlessMissing(resources.backup(name));
  if (!found) return undefined;
  const { phase, backupId, engineBackupId } = found.status ?? {};
  const storages = placesOf(found).map(({ storage }) => storage);
  return { target: found.spec.targetRef.name, storages, phase, backupId, engineBackupId };
}

export function digestOfPins(saved: unknown): string {
  return hash("sha256", canonicalJson(saved ?? null)).slice(0, 32);
}

export function parsePins(saved: unknown): Pins | undefined {
  return pinsSchema.safeParse(saved).data;
}

/**
 * For a run that has begun, but whose pins nothing vouches for. Anyone who may edit ConfigMaps could have written
 * them, so they only take away from what the names mean now.
 */
export function narrowed(now: Pins, saved: Pins | undefined, targetName: string): Pins {
  if (!saved) return now;
  if (!isDeepStrictEqual(addressesOf(now.target, ""), addressesOf(saved.target, ""))) {
    throw new Failure(
      "TargetChanged",
      `BackupTarget "${targetName}" no longer leads to the database that this run used.`,
    );
  }
  const placeOf = ({ s3, filesystem }: StorageSpec): string =>
    canonicalJson([s3?.endpoint, s3?.bucket, s3?.prefix, filesystem]);
  const unmoved = Object.entries(now.storages).filter(
    ([name, spec]) => placeOf(spec) === placeOf(storageIn(saved, name) ?? spec),
  );
  return { ...now, storages: Object.fromEntries(unmoved), pod: saved.pod, secretPlace: saved.secretPlace };
}

export function storageIn({ storages }: Pins, name: string): StorageSpec | undefined {
  return Object.hasOwn(storages, name) ? storages[name] : undefined;
}

/** The namespace as it was when the run began. Secrets alone are read afresh. */
export function pinnedTenant(tenant: Tenant, pins: Pins): Tenant {
  const { resources } = tenant;
  return {
    ...tenant,
    resources: {
      ...resources,
      target: async () => pins.target,
      storage: async (name) => storageIn(pins, name) ?? notPinned(storageKind.kind, name, resources.storage(name)),
    },
    pods: pinnedPods(tenant.pods, pins),
  };
}

/** Fails as the lookup does, whose words fit where the resources come from. */
export async function notPinned(kind: string, name: string, lookup: Promise<unknown>): Promise<never> {
  await lookup;
  throw new Failure("ResourceMissing", `${kind} "${name}" was missing, or led elsewhere, when this run began.`);
}

/** A StatefulSet's pod comes back under its name, and a Deployment's under another. Their neighbours hold other data. */
export function isSamePod(a: NonNullable<Pins["pod"]>, b: NonNullable<Pins["pod"]>): boolean {
  return a.name === b.name || (a.workload !== undefined && a.workload === b.workload);
}

function pinnedPods(pods: Pods, { target, pod }: Pins): Pods {
  if (!pod) return pods;
  return {
    exec: (...args) => pods.exec(...args),
    async find(query, signal) {
      const found = await pods.find(query, signal);
      if (!isDeepStrictEqual(query, enginePodOf(target))) return found;
      const same = found.find(({ name }) => name === pod.name) ?? found.find((one) => isSamePod(one, pod));
      if (same) return [same];
      throw new Failure(
        "PodMissing",
        `Pod "${pod.name}", which this restore began with, is not running or no longer matches.`,
      );
    },
  };
}
