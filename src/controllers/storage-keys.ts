import { createHash } from "node:crypto";
import { type Backup, isGoodBackup } from "../api/backup.ts";
import { type BackupStorage, DECRYPTABLE, MAX_UNOPENED } from "../api/storage.ts";
import type { BackupKey } from "../archive/manifest.ts";
import type { Repository } from "../archive/repository.ts";
import { hasReason } from "../base/failure.ts";
import { listNames } from "../base/text.ts";
import type { NewCondition } from "../kube/conditions.ts";
import { keyOf } from "../kube/watch-cache.ts";
import type { Tenant } from "../tenant/tenant.ts";
import type { Caches } from "./operator.ts";
import { problemOf, storagesOf, storedKeyOf, storedName } from "./upkeep.ts";

const type = DECRYPTABLE;

/** Whether what the storage writes now can be opened. Undefined without encryption. Needs no store. */
export async function judgeKeys(
  { spec }: BackupStorage,
  tenant: Tenant,
  signal: AbortSignal,
): Promise<NewCondition | undefined> {
  if (!spec.encryption) return undefined;
  const { assertKeysFit } = await import("../archive/key-check.ts");
  try {
    await assertKeysFit(spec, tenant.secrets, signal);
  } catch (error) {
    if (!hasReason(error, "IdentityRejected")) throw error;
    return { type, status: "False", ...problemOf(error, tenant) };
  }
  const name = spec.encryption.identitySecretRef?.name;
  return name
    ? { type, status: "True", reason: "IdentityFits", message: `Secret "${name}" opens this storage's backups.` }
    : {
        type,
        status: "Unknown",
        reason: "NoIdentity",
        message: "The private key is kept elsewhere, and is not checked.",
      };
}

export function unopenedCondition(backups: string[]): NewCondition {
  const message =
    `The storage's identity does not open the newest backup of a target: ${listNames(backups, 3)}. ` +
    "Add the key that it was encrypted to, or take a new backup.";
  return { type, status: "False", reason: "IdentityRejected", message };
}

/** Tries the identity on each target's newest good backup, which may be from before the keys were changed. */
export class NewestBackups {
  readonly #caches: Caches;
  /** For each storage, what was found with one spec and one identity. */
  readonly #known = new Map<string, { basis: string; isLocked: Map<string, boolean> }>();

  constructor(caches: Caches) {
    this.#caches = caches;
    caches.storages.onChange((key, now) => {
      if (!now) this.#known.delete(key);
    });
  }

  /** As `target/id`. */
  async unopened(
    storage: BackupStorage,
    repository: Repository,
    tenant: Tenant,
    signal: AbortSignal,
  ): Promise<string[]> {
    const ref = storage.spec.encryption?.identitySecretRef;
    if (!ref) return [];
    const secret = await tenant.secrets.read(ref, { required: ["identity"] }, signal).catch((error: unknown) => {
      if (!hasReason(error, "SecretMissing")) throw error;
    });
    if (!secret) return [];
    const { isLockedOut } = await import("../archive/key-check.ts");
    const { uid, generation } = storage.metadata;
    const basis = createHash("sha256").update(`${uid} ${generation} ${secret.identity}`).digest("hex");
    const before = this.#known.get(keyOf(storage));
    const newest = new Map(this.#newestIn(storage).map((key) => [storedName(key), key]));
    const isLocked = new Map(before?.basis === basis ? before.isLocked.entries().filter(([at]) => newest.has(at)) : []);
    this.#known.set(keyOf(storage), { basis, isLocked });

    const unopened: string[] = [];
    for (const [name, key] of newest) {
      if (!isLocked.has(name)) isLocked.set(name, await isLockedOut(repository, key, signal));
      if (isLocked.get(name)) unopened.push(`${key.target}/${key.id}`);
    }
    return unopened.sort().slice(0, MAX_UNOPENED);
  }

  #newestIn({ metadata: { namespace, name } }: BackupStorage): BackupKey[] {
    const timeOf = (backup: Backup | undefined): number => Date.parse(backup?.status?.startTime ?? "") || 0;
    const newest = new Map<string, Backup>();
    for (const backup of this.#caches.backups.values()) {
      if (backup.metadata.namespace !== namespace || !isGoodBackup(backup) || !storagesOf(backup).includes(name))
        continue;
      const target = backup.spec.targetRef.name;
      if (timeOf(backup) >= timeOf(newest.get(target))) newest.set(target, backup);
    }
    return [...newest.values()].flatMap((backup) => storedKeyOf(backup) ?? []);
  }
}
