import type { StorageSpec } from "../api/storage.ts";
import { Failure, hasReason } from "../base/failure.ts";
import type { Secrets } from "../base/secrets.ts";
import { isSampleRecipient, readIdentities, recipientsOf, SAMPLE_ADVICE } from "./age-keys.ts";
import type { BackupKey } from "./manifest.ts";
import type { Repository } from "./repository.ts";

/** Fails with IdentityRejected when the storage names an identity that would not open what it writes now. */
export async function assertKeysFit(spec: StorageSpec, secrets: Secrets, signal: AbortSignal): Promise<void> {
  const { recipients: written = [], identitySecretRef: ref } = spec.encryption ?? {};
  if (!spec.readOnly && written.some(isSampleRecipient)) {
    throw new Failure("IdentityRejected", `One of encryption.recipients ${SAMPLE_ADVICE}`);
  }
  if (!ref) return;
  const identities = await readIdentities(ref, secrets, signal);
  const recipients = await recipientsOf(written);
  if (spec.readOnly || recipients.problem) return;
  await identities.fileKeyOf((await recipients.newHeader()).header).catch(() => {
    throw new Failure(
      "IdentityRejected",
      `No key in Secret "${ref.name}" belongs to one of encryption.recipients, so it cannot open new backups. ` +
        "Add the recipient that `age-keygen -y` prints for your key, or put the right key in the Secret.",
    );
  });
}

/** Whether the storage's identity fails to open a backup. Reads only its start; damage is for verification to find. */
export async function isLockedOut(repository: Repository, key: BackupKey, signal: AbortSignal): Promise<boolean> {
  try {
    const artifact = (await repository.readManifest(key, signal))?.artifacts[0];
    if (artifact?.encryption !== "age") return false;
    for await (const _ of repository.readArtifact(key, artifact, signal)) break;
    return false;
  } catch (error) {
    if (hasReason(error, "IdentityRejected")) return true;
    if (hasReason(error, "BackupDamaged", "ManifestInvalid")) return false;
    throw error;
  }
}
