import { randomBytes } from "node:crypto";
import { mkdtemp, rm } from "node:fs/promises";
import { join } from "node:path";
import { CreateBucketCommand, PutObjectCommand, S3Client } from "@aws-sdk/client-s3";
import { ensureSeaweedFs } from "./build/seaweedfs.ts";
import { startDaemon } from "./daemon.ts";
import { afterOwnExit, tempDir } from "./leftovers.ts";
import { onFreePorts } from "./ports.ts";

export interface S3Address {
  endpoint: string;
  region: string;
  credentials: { accessKeyId: string; secretAccessKey: string };
}

export interface S3 extends S3Address {
  client: S3Client;
  /** Makes an empty bucket and gives its unique name. */
  createBucket(options?: { objectLock?: boolean }): Promise<string>;
}

export interface S3Server extends S3 {
  stop(): Promise<void>;
}

const SERVICES = ["master", "volume", "filer", "s3"] as const;
const PORT_FLAGS = SERVICES.flatMap((service) => [`${service}.port`, `${service}.port.grpc`] as const);

export async function startS3({ bindHost = "127.0.0.1" } = {}): Promise<S3Server> {
  const program = await ensureSeaweedFs();
  const temp = tempDir("s3");
  const credentials = { accessKeyId: "lab", secretAccessKey: randomBytes(16).toString("hex") };
  return onFreePorts(PORT_FLAGS, async (ports) => {
    const dir = await mkdtemp(join(temp.path, "data-"));
    const s3 = connectS3({ endpoint: `http://${bindHost}:${ports["s3.port"]}`, region: "us-east-1", credentials });
    // No flag moves these sockets out of /tmp.
    const sockets = SERVICES.map((service) => `/tmp/seaweedfs-${service}-grpc-${ports[`${service}.port.grpc`]}.sock`);
    const callOff = afterOwnExit("rm -f $1", sockets.join(" "));
    let probeBucket: string | undefined;
    const daemon = await startDaemon({
      program,
      dir,
      args: [
        "server",
        "-s3",
        `-dir=${dir}`,
        `-ip=${bindHost}`,
        `-ip.bind=${bindHost}`,
        ...PORT_FLAGS.map((flag) => `-${flag}=${ports[flag]}`),
        "-s3.port.iceberg=0",
        "-s3.port.lance=0",
        "-s3.localSocket=s3.sock",
        "-filer.localSocket=filer.sock",
        // As on AWS, an upload to a missing bucket must fail.
        "-s3.autoCreateBucket=false",
        "-master.telemetry=false",
        "-master.electionTimeout=1s",
        "-master.volumeSizeLimitMB=4096",
        "-volume.max=5000",
        "-volume.minFreeSpace=200MiB",
      ],
      env: {
        AWS_ACCESS_KEY_ID: credentials.accessKeyId,
        AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
        // Each bucket would otherwise open seven volumes.
        WEED_MASTER_VOLUME_GROWTH_COPY_1: "1",
        // Without a key, a request for server-side encryption fails.
        WEED_S3_SSE_KEK: randomBytes(32).toString("hex"),
      },
      async ready() {
        probeBucket ??= await s3.createBucket();
        return s3.client.send(new PutObjectCommand({ Bucket: probeBucket, Key: "ready", Body: randomBytes(4096) }));
      },
    });
    return {
      ...s3,
      async stop() {
        s3.client.destroy();
        await daemon.kill();
        await Promise.all([temp.remove(), ...sockets.map((socket) => rm(socket, { force: true }))]);
        callOff();
      },
    };
  });
}

export function connectS3({ endpoint, region, credentials }: S3Address): S3 {
  // The SDK adds notes to the credentials that it is given.
  const client = new S3Client({ endpoint, region, credentials: { ...credentials }, forcePathStyle: true });
  return {
    endpoint,
    region,
    credentials,
    client,
    async createBucket({ objectLock } = {}) {
      const name = `bucket-${randomBytes(6).toString("hex")}`;
      await client.send(new CreateBucketCommand({ Bucket: name, ObjectLockEnabledForBucket: objectLock }));
      return name;
    },
  };
}
