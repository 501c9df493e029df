import { homedir } from "node:os";
import { resolve } from "node:path";
import { type StorageSpec, storageKind } from "../../api/storage.ts";
import type { BackupKey } from "../../archive/manifest.ts";
import { openRepository } from "../../archive/open.ts";
import type { Repository } from "../../archive/repository.ts";
import { AddressPolicy } from "../../base/address-policy.ts";
import { Failure, toFailure } from "../../base/failure.ts";
import { type SecretSource, Secrets } from "../../base/secrets.ts";
import { MiB } from "../../base/size.ts";
import type { RecordedPlace } from "../../catalog/places.ts";
import { badInput } from "../exit-codes.ts";
import type { ClusterFlags } from "../flags.ts";
import { readStart } from "../input/files.ts";
import { validate } from "../input/validate.ts";

export interface SourceFlags extends ClusterFlags {
  from?: string | undefined;
  endpoint?: string;
  region?: string;
  profile?: string;
  storage?: string;
  target?: string;
  identity?: string;
  recipient?: string[];
}

/** An open storage, and the part of it that the command is about. */
export interface Source extends Disposable {
  repository: Repository;
  /** Undefined means all. */
  namespace: string | undefined;
  /** Set when the cluster has told which backup is meant. */
  key?: BackupKey | undefined;
  /** Where that Backup says that this storage put it. */
  recorded?: RecordedPlace | undefined;
  /** The cluster's, if one of its Backups tells. */
  installation?: string | undefined;
}

/** No Secret of a cluster can have this name. */
const IDENTITY_FILE = "--identity";
const MAX_IDENTITY_BYTES = MiB;

/** Messages from below name a BackupStorage's fields. Someone who typed --from has flags instead. */
const FLAG_WORDS: [RegExp, string][] = [
  [/Set s3\.credentialsSecretRef, or give .*/, "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or give --profile."],
  [/Put the CA that signed it in a Secret.*/, "Name the file of the CA that signed it in NODE_EXTRA_CA_CERTS."],
  [/Create it, or correct (s3\.bucket|filesystem\.path)/, "Check its name"],
  [/s3\.(region|endpoint)\b/g, "--$1"],
  [/s3\.prefix/, "The prefix"],
  [/encryption\.recipients\[\d+\]/, "A --recipient"],
];
const IDENTITY_WORDS: [RegExp, string][] = [
  [/Put its age private key in a Secret.*/, "Give the file with its age private key as --identity."],
  [/Secret "--identity"/, "the --identity file"],
];

export function inFlagWords(message: string, flags: SourceFlags): string {
  const words = [...IDENTITY_WORDS, ...(flags.from ? FLAG_WORDS : [])];
  return words.reduce((text, [field, flag]) => text.replace(field, flag), message);
}

/** Opens `--from`, or a BackupStorage of the cluster: the one named, or the one that holds the backup `id`. */
export async function withSource<T>(
  flags: SourceFlags,
  id: string | undefined,
  signal: AbortSignal,
  work: (source: Source) => Promise<T>,
): Promise<T> {
  if (!flags.from?.match(/^s3:/i) && (flags.endpoint || flags.region || flags.profile)) {
    throw badInput("--endpoint, --region and --profile go only with a bucket, such as s3://backups/prod.");
  }
  try {
    using source = flags.from ? await openPlace(flags.from, flags, signal) : await openInCluster(flags, id, signal);
    await source.repository.store.probe(signal);
    return await work(source);
  } catch (error) {
    const { reason, message } = toFailure(error);
    throw new Failure(reason, inFlagWords(message, flags), { cause: error });
  }
}

async function openPlace(place: string, flags: SourceFlags, signal: AbortSignal): Promise<Source> {
  const spec = validate(storageKind.spec, { value: await specOf(place, flags), placeOf: () => place });
  if (flags.recipient) spec.encryption = { recipients: flags.recipient };
  const repository = await open(spec, flags, async () => undefined, signal);
  return { repository, namespace: flags.namespace, [Symbol.dispose]: () => repository[Symbol.dispose]() };
}

async function specOf(place: string, flags: SourceFlags): Promise<unknown> {
  const [, bucket, prefix] = /^s3:\/+([^/]*)(.*)$/is.exec(place) ?? [];
  if (bucket !== undefined) return { s3: { bucket, prefix, ...(await awsSettings(flags)) } };
  if (/^[a-z][a-z0-9+]*:\/\//i.test(place) && !place.startsWith("file:///")) {
    throw badInput("A place is s3://bucket/prefix or a folder. A store's URL goes in --endpoint.");
  }
  return { filesystem: { path: resolve(place.replace(/^file:\/\//, "").replace(/^~(?=\/|$)/, () => homedir())) } };
}

/** In the AWS command line's order: flag, variable, profile. */
async function awsSettings(flags: SourceFlags): Promise<{ region: string | undefined; endpoint: string | undefined }> {
  const { env } = process;
  const { parseKnownFiles } = await import("@smithy/core/config");
  const profile = (await parseKnownFiles({ ignoreCache: true }))[flags.profile ?? (env.AWS_PROFILE || "default")];
  if (flags.profile && !profile) throw badInput(`There is no AWS profile "${flags.profile}". Check ~/.aws/config.`);
  // The SDK finds the credentials by itself, and learns the profile only from here.
  if (flags.profile) env.AWS_PROFILE = flags.profile;
  return {
    region: flags.region || env.AWS_REGION || env.AWS_DEFAULT_REGION || profile?.region,
    endpoint: flags.endpoint || env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL || profile?.endpoint_url,
  };
}

async function openInCluster(flags: SourceFlags, id: string | undefined, signal: AbortSignal): Promise<Source> {
  const [{ Cluster }, { findStorage }, { secretSourceOf }] = await Promise.all([
    import("../cluster/cluster.ts"),
    import("../cluster/find-storage.ts"),
    import("../../kube/secrets.ts"),
  ]);
  using lifetime = new DisposableStack();
  const cluster = lifetime.use(new Cluster(flags, signal, "With no cluster, name the bucket or folder with --from."));
  const { spec, ...told } = await findStorage(cluster, flags, id);
  const repository = lifetime.use(await open(spec, flags, secretSourceOf(cluster.client, cluster.namespace), signal));
  const kept = lifetime.move();
  const namespace = flags.allNamespaces ? undefined : cluster.namespace;
  return { repository, namespace, ...told, [Symbol.dispose]: () => kept.dispose() };
}

async function open(
  spec: StorageSpec,
  flags: SourceFlags,
  source: SecretSource,
  signal: AbortSignal,
): Promise<Repository> {
  const identity = flags.identity === undefined ? undefined : await readStart(flags.identity, MAX_IDENTITY_BYTES);
  const encryption = identity ? { ...spec.encryption, identitySecretRef: { name: IDENTITY_FILE } } : spec.encryption;
  const reach = {
    secrets: new Secrets(async (name, when) =>
      identity && name === IDENTITY_FILE ? { identity } : source(name, when),
    ),
    addresses: new AddressPolicy(),
    mayUseAmbientIdentity: true,
    filesystemRoots: ["/"],
    claimMounts: {},
  };
  return openRepository({ ...spec, encryption }, reach, signal);
}
