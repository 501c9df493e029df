import type { StorageSpec } from "../api/storage.ts";
import type { AddressPolicy } from "../base/address-policy.ts";
import { Failure } from "../base/failure.ts";
import type { Secrets } from "../base/secrets.ts";
import { resolveFolder } from "./filesystem/folder.ts";
import { FilesystemStore } from "./filesystem/store.ts";
import { guarded } from "./guard.ts";
import { Pacer } from "./pacer.ts";
import type { S3Tuning } from "./s3/connection.ts";
import type { Store } from "./store.ts";

/** What the installer lets one namespace's storages reach. */
export interface StorageReach {
  secrets: Secrets;
  addresses: AddressPolicy;
  /** Whether an S3 storage without a Secret may use this process's own cloud identity. */
  mayUseAmbientIdentity: boolean;
  filesystemRoots: string[];
  /** Where each PersistentVolumeClaim is mounted in this process. */
  claimMounts: Record<string, string>;
}

/** Reads the Secrets and checks the settings. It sends no request: `probe` does. */
export async function openStore(
  spec: StorageSpec,
  reach: StorageReach,
  signal: AbortSignal,
  tuning: Partial<S3Tuning> = {},
): Promise<Store> {
  const pacer = spec.bandwidthLimit === undefined ? undefined : new Pacer(spec.bandwidthLimit);
  if (spec.filesystem) {
    return guarded(new FilesystemStore(await resolveFolder(spec.filesystem, reach), pacer), spec);
  }
  if (!spec.s3) throw new Failure("InvalidSpec", "The storage must set exactly one of s3, filesystem.");
  // The AWS SDK costs 35 MB and a quarter of a second, which most commands need not pay.
  const { S3Store } = await import("./s3/store.ts");
  return guarded(await S3Store.open(spec.s3, { ...reach, pacer, tuning }, signal), spec);
}
