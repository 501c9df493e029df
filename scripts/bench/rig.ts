import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { DeleteBucketCommand, DeleteObjectCommand, paginateListObjectsV2 } from "@aws-sdk/client-s3";
import { generateIdentity, identityToRecipient } from "age-encryption";
import { tempDir } from "../../test/lab/leftovers.ts";
import { type S3Server, startS3 } from "../../test/lab/s3.ts";
import { timed, type Usage } from "./measure.ts";

const LIFEBOAT = join(import.meta.dirname, "../../bin/lifeboat.js");

export interface Setup {
  bucket: string;
  target: object;
  storage?: object;
  endpoint?: string;
  secrets?: Record<string, Record<string, string>>;
}

/** A target whose dump is these files, and whose restore reads and drops it. */
export const dumpOf = (...files: string[]): object => ({
  command: { backup: ["cat", ...files], restore: ["sh", "-c", "cat >/dev/null"] },
});

/** The lab's S3, and Lifeboat and its peers set up to use it. */
export class Rig implements AsyncDisposable {
  readonly s3: S3Server;
  readonly recipient: string;
  readonly dir = tempDir("bench");
  readonly #identity: string;
  #runs = 0;

  private constructor(s3: S3Server, identity: string, recipient: string) {
    this.s3 = s3;
    this.#identity = identity;
    this.recipient = recipient;
  }

  static async start(): Promise<Rig> {
    const identity = await generateIdentity();
    return new Rig(await startS3(), identity, await identityToRecipient(identity));
  }

  get keys(): Record<string, string> {
    const { accessKeyId, secretAccessKey } = this.s3.credentials;
    return { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey };
  }

  get encrypted(): object {
    return { encryption: { recipients: [this.recipient], identitySecretRef: { name: "age" } } };
  }

  backUp(setup: Setup): Promise<Usage> {
    return this.#lifeboat(setup, "Backup", { storageRef: { name: "s3" } });
  }

  restore(setup: Setup): Promise<Usage> {
    return this.#lifeboat(setup, "Restore", { from: { storageRef: { name: "s3" }, latest: {} }, safetyBackup: false });
  }

  /** A shell pipeline in which `lab:` is an rclone remote, and restic's repository is the bucket. */
  peer(script: string, bucket: string, ...args: string[]): Promise<Usage> {
    return timed(["bash", "-o", "pipefail", "-c", script, "bash", ...args], {
      ...this.keys,
      HOME: this.dir.path,
      BUCKET: bucket,
      RESTIC_REPOSITORY: `s3:${this.s3.endpoint}/${bucket}`,
      RESTIC_PASSWORD: "bench",
      RCLONE_CONFIG_LAB_TYPE: "s3",
      RCLONE_CONFIG_LAB_PROVIDER: "SeaweedFS",
      RCLONE_CONFIG_LAB_ENV_AUTH: "true",
      RCLONE_CONFIG_LAB_ENDPOINT: this.s3.endpoint,
    });
  }

  /** Pipes a script into `rclone rcat`. In it, $1 is the file and $2 the age recipient. */
  upload(script: string, bucket: string, file: string): Promise<Usage> {
    return this.peer(`${script} | rclone rcat --s3-no-check-bucket "lab:$BUCKET/dump"`, bucket, file, this.recipient);
  }

  /** Gives the work a new bucket, then empties it and says how many bytes it held. */
  async inBucket<T>(work: (bucket: string) => Promise<T>): Promise<T & { storedBytes: number }> {
    const { client } = this.s3;
    const Bucket = await this.s3.createBucket();
    const result = await work(Bucket);
    const objects = (await Array.fromAsync(paginateListObjectsV2({ client }, { Bucket }))).flatMap(
      (page) => page.Contents ?? [],
    );
    for (const { Key } of objects) await client.send(new DeleteObjectCommand({ Bucket, Key }));
    await client.send(new DeleteBucketCommand({ Bucket }));
    return { ...result, storedBytes: objects.reduce((sum, { Size = 0 }) => sum + Size, 0) };
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all([this.s3.stop(), this.dir.remove()]);
  }

  #lifeboat(
    { bucket, target, storage, endpoint = this.s3.endpoint, secrets }: Setup,
    kind: string,
    spec: object,
  ): Promise<Usage> {
    const resource = (kind: string, name: string, spec: object): object => ({
      apiVersion: "lifeboat.dev/v1alpha1",
      kind,
      metadata: { name },
      spec,
    });
    const items = [
      ...Object.entries({ s3: this.keys, age: { identity: this.#identity }, ...secrets }).map(([name, stringData]) => ({
        apiVersion: "v1",
        kind: "Secret",
        metadata: { name },
        stringData,
      })),
      resource("BackupStorage", "s3", { s3: { bucket, endpoint, credentialsSecretRef: { name: "s3" } }, ...storage }),
      resource("BackupTarget", "db", target),
      resource(kind, `run-${++this.#runs}`, { targetRef: { name: "db" }, ...spec }),
    ];
    const file = join(this.dir.path, "run.yaml");
    writeFileSync(file, JSON.stringify({ apiVersion: "v1", kind: "List", items }));
    return timed([process.execPath, LIFEBOAT, "run", "-f", file], { HOME: this.dir.path });
  }
}
