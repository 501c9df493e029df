import { mkdir, mkdtemp, readdir, readFile, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import {
  GetObjectCommand,
  ListMultipartUploadsCommand,
  ListObjectVersionsCommand,
  PutObjectCommand,
} from "@aws-sdk/client-s3";
import { onTestFinished } from "vitest";
import { storageKind } from "../../src/api/storage.ts";
import { openRepository } from "../../src/archive/open.ts";
import { AddressPolicy } from "../../src/base/address-policy.ts";
import { MiB } from "../../src/base/size.ts";
import { guarded } from "../../src/storage/guard.ts";
import { tempDir } from "../lab/leftovers.ts";
import { sharedS3 } from "../lab/shared.ts";
import { Bucket as SimulatedBucket, storeOf } from "../simulation/stand-ins/store.ts";
import { startProxy } from "../support/proxy.ts";
import { inChunks, manifestOf, secretsOf, signal } from "../unit/archive-samples.ts";

/** The smallest that S3 takes. */
export const PART_BYTES = 5 * MiB;
export const KEY = { namespace: "shop", target: "db", id: "daily-1" };
export const FOLDER = "shop/db/daily-1/";
export const DUMP = { name: "data", format: "dump" };

async function open(spec, secrets, { surroundings, tuning }) {
  const repository = await openRepository(
    storageKind.spec.parse(spec),
    {
      secrets: secretsOf(secrets),
      addresses: new AddressPolicy({ allow: ["127.0.0.1"] }),
      mayUseAmbientIdentity: false,
      filesystemRoots: [],
      claimMounts: {},
      ...surroundings,
    },
    signal,
    { partBytes: PART_BYTES, firstMs: 2, maxMs: 20, ...tuning },
  );
  onTestFinished(() => repository[Symbol.dispose]());
  return repository;
}

let sharedBucket: Promise<string> | undefined;
let prefixes = 0;

/**
 * An empty prefix on the lab's S3, behind a fault proxy; with `bucket` options, in a bucket of its own.
 * `get`, `put` and `contents` do not use the code under test.
 */
export async function s3Place({ bucket, tls } = {}) {
  const { client, endpoint, credentials, createBucket } = sharedS3();
  sharedBucket ??= createBucket();
  const Bucket = await (bucket ? createBucket(bucket) : sharedBucket);
  const Prefix = `place-${++prefixes}/`;
  const proxy = await startProxy(endpoint, { tls });
  onTestFinished(() => proxy.stop());
  const secrets = {
    s3: { AWS_ACCESS_KEY_ID: credentials.accessKeyId, AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey },
  };
  const s3 = { bucket: Bucket, prefix: Prefix, endpoint: proxy.url, credentialsSecretRef: { name: "s3" } };
  return {
    proxy,
    secrets,
    address: (key) => ({ Bucket, Key: Prefix + key }),
    open: (spec = {}, options = {}) => open({ ...spec, s3: { ...s3, ...spec.s3 } }, secrets, options),
    put: (key, Body) => client.send(new PutObjectCommand({ Bucket, Key: Prefix + key, Body })),
    async get(key) {
      const { Body } = await client.send(new GetObjectCommand({ Bucket, Key: Prefix + key }));
      return Buffer.from(await Body.transformToByteArray());
    },
    /** Every version, delete marker and open upload. */
    async contents() {
      const { Versions = [], DeleteMarkers = [] } = await client.send(
        new ListObjectVersionsCommand({ Bucket, Prefix }),
      );
      const { Uploads = [] } = await client.send(new ListMultipartUploadsCommand({ Bucket, Prefix }));
      const keys = [...Versions, ...DeleteMarkers, ...Uploads.map(({ Key }) => ({ Key: `${Key} (open)` }))];
      return keys
        .map(({ Key }) => Key.slice(Prefix.length))
        .filter((key) => key && !key.endsWith("/"))
        .sort();
    },
  };
}

let temp: string | undefined;

/** The same for an empty folder. */
export async function folderPlace() {
  temp ??= tempDir("storage").path;
  const root = await mkdtemp(join(temp, "root-"));
  const secrets = {};
  return {
    root,
    secrets,
    open: (spec = {}, { surroundings } = {}) =>
      open({ filesystem: { path: root }, ...spec }, secrets, {
        surroundings: { filesystemRoots: [root], ...surroundings },
      }),
    get: (key) => readFile(join(root, key)),
    async put(key, body) {
      await mkdir(dirname(join(root, key)), { recursive: true });
      await writeFile(join(root, key), body);
    },
    /** Every file and empty folder. */
    async contents() {
      const paths = await readdir(root, { recursive: true });
      return paths.filter((path) => !paths.some((other) => other.startsWith(`${path}/`))).sort();
    },
  };
}

/** The same for the simulation's bucket, which has a store but no repository. */
export function simulatedPlace() {
  const bucket = new SimulatedBucket("simulated", Date.now);
  const send = async (_call, signal, effect) => signal?.throwIfAborted() ?? effect();
  return {
    open: (spec = {}) => ({ store: guarded(storeOf(bucket, { bucket: bucket.name, ...spec.s3 }, send), spec) }),
    get: (key) => bucket.objects.get(key).body,
    put: (key, body) => bucket.put(key, Buffer.from(body)),
    contents: () => [...bucket.objects.keys(), ...[...bucket.uploads].map(({ key }) => `${key} (open)`)].sort(),
  };
}

export const PLACES = [
  ["S3", s3Place],
  ["a folder", folderPlace],
];

export async function backUp(repository, plain, key = KEY, fields = {}) {
  const artifact = await repository.writeArtifact(key, DUMP, inChunks(plain), signal);
  const manifest = manifestOf(key, [artifact], fields);
  await repository.publish(manifest, signal);
  return { artifact, manifest };
}
