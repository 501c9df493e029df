import type { StorageSpec } from "../api/storage.ts";
import { openStore, type StorageReach } from "../storage/open.ts";
import type { S3Tuning } from "../storage/s3/connection.ts";
import { readIdentities, recipientsOf } from "./age-keys.ts";
import type { Repository } from "./repository.ts";
import { StoreRepository } from "./store-repository.ts";

/** The identity's Secret is read only when something must be decrypted. */
export async function openRepository(
  spec: StorageSpec,
  reach: StorageReach,
  signal: AbortSignal,
  tuning: Partial<S3Tuning> = {},
): Promise<Repository> {
  const { encryption } = spec;
  return new StoreRepository({
    spec,
    recipients: encryption && (await recipientsOf(encryption.recipients ?? [])),
    identities: (reading) => readIdentities(encryption?.identitySecretRef, reach.secrets, reading),
    store: await openStore(spec, reach, signal, tuning),
  });
}
