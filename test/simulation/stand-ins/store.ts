import { hash } from "node:crypto";
import { parseDuration } from "../../../src/base/duration.ts";
import { Failure } from "../../../src/base/failure.ts";
import { GiB } from "../../../src/base/size.ts";

/** What an S3 bucket holds. It has a clock of its own. */
export class Bucket {
  /** By key: `{body, modifiedMs, etag, lockedUntilMs}`. */
  objects = new Map();
  /** `{key, caller}` */
  uploads = new Set();

  constructor(name, now, onChange = () => {}) {
    Object.assign(this, { name, now, onChange });
  }

  put(key, body, lockMs = 0) {
    const modifiedMs = this.now();
    this.objects.set(key, { body, modifiedMs, etag: hash("md5", body), lockedUntilMs: modifiedMs + lockMs });
    this.onChange({ bucket: this, key, body });
  }

  remove(key) {
    if (this.objects.delete(key)) this.onChange({ bucket: this, key });
  }

  lockOn(key) {
    const untilMs = this.objects.get(key)?.lockedUntilMs;
    return untilMs > this.now() ? `object lock until ${new Date(untilMs).toISOString()}` : undefined;
  }
}

/** The Store port over a Bucket. `send(call, signal, effect)` carries each request to it. */
export function storeOf(bucket, s3, send) {
  const lockMs = parseDuration(s3.objectLock?.retainFor ?? "0");
  const locate = (key) => `s3://${s3.bucket}/${key}`;
  const request = (isWrite) => (verb, key, signal, effect) =>
    send({ port: "store", verb, subject: locate(key), isWrite, key }, signal, effect);
  const [read, write] = [request(false), request(true)];

  return {
    locate,
    probe: (signal) => read("probe", "", signal, () => {}),

    create: (key, body, { lock, signal }) =>
      write("create", key, signal, () => {
        if (!bucket.objects.has(key)) bucket.put(key, Buffer.from(body), lock ? lockMs : 0);
        return bucket.objects.get(key).body.equals(body);
      }),

    upload(key, signal) {
      const chunks = [];
      let open;
      return {
        capacityBytes: GiB,
        async write(chunk) {
          chunks.push(Buffer.from(chunk));
          if (open) return;
          open = { key };
          await write("upload", key, signal, () => bucket.uploads.add(open));
        },
        commit: () =>
          write("commit", key, signal, () => {
            if (open && !bucket.uploads.delete(open)) throw new Failure("StreamBroken", "The upload was aborted.");
            open = undefined;
            bucket.put(key, Buffer.concat(chunks), lockMs);
          }),
        async [Symbol.asyncDispose]() {
          if (open) await write("abort", key, undefined, () => bucket.uploads.delete(open)).catch(() => {});
        },
      };
    },

    async *read(key, signal) {
      const object = await read("read", key, signal, () => bucket.objects.get(key));
      if (!object) throw new Failure("BackupNotFound", `${locate(key)} does not exist.`);
      yield Buffer.from(object.body);
    },

    async *list(prefix, signal) {
      yield* await read("list", prefix, signal, () =>
        [...bucket.objects.keys()]
          .filter((key) => key.startsWith(prefix))
          .sort()
          .map((key) => {
            const { body, modifiedMs, etag } = bucket.objects.get(key);
            // S3 keeps whole seconds.
            return { key, sizeBytes: body.length, modified: new Date(modifiedMs - (modifiedMs % 1000)), etag };
          }),
      );
    },

    async remove(keys, signal) {
      for (const key of keys) {
        await write("remove", key, signal, () => {
          const lock = bucket.lockOn(key);
          if (lock) throw new Failure("BackupHeld", `${locate(key)} is kept by ${lock}. Delete it after that.`);
          bucket.remove(key);
        });
      }
    },

    abortUploads: (prefix, signal) =>
      write("abort", prefix, signal, () => {
        for (const upload of bucket.uploads) if (upload.key.startsWith(prefix)) bucket.uploads.delete(upload);
      }),

    lockOn: (key, signal) => read("lock", key, signal, () => bucket.lockOn(key)),

    bucketAccess() {
      throw new Failure("Unsupported", "No database can reach a simulated bucket by itself.");
    },

    [Symbol.dispose]() {},
  };
}
