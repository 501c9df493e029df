import { Failure } from "../../base/failure.ts";
import type { Secrets } from "../../base/secrets.ts";
import type { DirectStorage } from "../engine.ts";

const REMOTE_NAME = "S3";
/** These decide where the storage's keys are sent and what is stored, so only the BackupStorage may set them. */
const STORAGE_OPTIONS =
  /^(type|env_auth|.*access_key.*|session_token|region|endpoint|force_path_style|sse_customer_.*)$/;

/** The part of an upload or download request that names the bucket. */
export interface Remote {
  remoteRepository: string;
  config: Record<string, Record<string, string>>;
}

export function assertRcloneOptions(options: Record<string, string>): void {
  for (const [name, value] of Object.entries(options)) {
    const field = `arangodb.rcloneOptions[${JSON.stringify(name)}]`;
    if (STORAGE_OPTIONS.test(name)) {
      throw new Failure("InvalidSpec", `${field} is for the BackupStorage to decide. Remove it from the target.`);
    }
    // The server writes these to a file, a line each.
    if (!/^[a-z0-9_]+$/.test(name) || /\p{Cc}/u.test(value)) {
      throw new Failure("InvalidSpec", `${field} must be named like no_check_bucket, with a value of one line.`);
    }
  }
}

export function remoteOf(storage: DirectStorage, options: Record<string, string>, secrets: Secrets): Remote {
  const { bucket, prefix, region, endpoint, forcePathStyle, credentials } = storage.access;
  if (prefix.includes(":")) {
    throw new Failure("Unsupported", "ArangoDB cannot use a storage whose prefix has a colon. Choose another prefix.");
  }
  const keys = credentials && {
    access_key_id: credentials.accessKeyId,
    secret_access_key: credentials.secretAccessKey,
    ...(credentials.sessionToken && { session_token: credentials.sessionToken }),
  };
  for (const value of Object.values(keys ?? {})) secrets.mask(value);
  const place: Record<string, string> = endpoint
    ? { provider: "Other", endpoint, use_data_integrity_protections: "false" }
    : { provider: "AWS" };
  // Booleans must be strings.
  const config = {
    type: "s3",
    ...place,
    region,
    force_path_style: String(forcePathStyle),
    no_check_bucket: "true",
    env_auth: String(!keys),
    ...keys,
    ...options,
  };
  if (Object.values(config).some((value) => /\p{Cc}/u.test(value))) {
    throw new Failure("InvalidSpec", "The storage's region or keys hold a line break. Give each on one line.");
  }
  const repository = `${bucket}/${prefix}${storage.engineFolder}`.replace(/\/$/, "");
  return { remoteRepository: `${REMOTE_NAME}:${repository}`, config: { [REMOTE_NAME]: config } };
}
