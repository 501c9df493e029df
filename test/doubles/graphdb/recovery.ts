// The four recovery routes. A request in any other than the documented form is refused.
import { GetObjectCommand, PutObjectCommand, S3Client } from "@aws-sdk/client-s3";
import { archiveMembers, readArchive, tarOf } from "./archive.ts";

const BACKUP_OPTIONS = ["repositories", "backupSystemData"];
const RESTORE_OPTIONS = ["repositories", "restoreSystemData", "removeStaleRepositories"];

export class Refusal extends Error {
  status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

function isAtLeast(db, version: string) {
  return db.version.localeCompare(version, "en", { numeric: true }) >= 0;
}

function only(options, known: string[]) {
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown) throw new Refusal(400, `Unknown option ${unknown}`);
  return options;
}

function json({ headers, body }) {
  if (headers["content-type"] !== "application/json") throw new Refusal(415, "Expected JSON");
  return JSON.parse(body.toString() || "{}");
}

async function form({ headers, body }) {
  if (!headers["content-type"]?.startsWith("multipart/form-data")) throw new Refusal(415, "Expected a form");
  if (!headers["content-length"]) throw new Refusal(411, "Expected a length");
  const parts = await new Response(body, { headers: { "content-type": headers["content-type"] } }).formData();
  if ([...parts.keys()][0] !== "params") throw new Refusal(400, "params must come first");
  return { params: JSON.parse(parts.get("params") as string), file: parts.get("file") as File };
}

async function cloudParams(db, request, nested: string) {
  if (isAtLeast(db, "10.8.5")) return (await form(request)).params;
  const body = only(json(request), ["bucketUri", nested]);
  return { bucketUri: body.bucketUri, ...body[nested] };
}

async function withBucket(bucketUri: string, work) {
  const { host, hostname, pathname, searchParams } = new URL(bucketUri);
  if (hostname !== "127.0.0.1") throw new Refusal(500, `This double reaches loopback only, not ${bucketUri}`);
  const [, Bucket, ...key] = pathname.split("/");
  const client = new S3Client({
    endpoint: `http://${host}`,
    region: searchParams.get("region"),
    forcePathStyle: true,
    credentials: {
      accessKeyId: searchParams.get("AWS_ACCESS_KEY_ID") ?? "",
      secretAccessKey: searchParams.get("AWS_SECRET_ACCESS_KEY") ?? "",
    },
  });
  return work(client, { Bucket, Key: key.join("/") }).finally(() => client.destroy());
}

function snapshot(db, options): Buffer {
  const { repositories = [...db.repositories.keys()], backupSystemData } = only(options, BACKUP_OPTIONS);
  if (repositories.some((id) => !db.repositories.has(id))) throw new Refusal(400, "Unknown repository");
  const members = archiveMembers(new Map(repositories.map((id) => [id, db.repositories.get(id)])), {
    users: backupSystemData ? db.users : undefined,
    lz4: isAtLeast(db, "10.4"),
  });
  if (isAtLeast(db, "11.5")) members.push([".success", ""]);
  return tarOf(db.faults.editMembers?.(members) ?? members);
}

function apply(db, tar: Buffer, options): void {
  const archive = readArchive(tar);
  const { repositories = [...archive.repositories.keys()], ...flags } = only(options, RESTORE_OPTIONS);
  if (repositories.some((id) => !archive.repositories.has(id))) throw new Refusal(400, "Not in the backup");
  if (flags.restoreSystemData && !archive.users) throw new Refusal(400, "No system data in the backup");
  db.restores.push(options);
  for (const id of repositories) {
    // As on a real server, the repository is gone before its replacement is read.
    db.repositories.delete(id);
    const statements = [...archive.repositories.get(id)];
    db.repositories.set(id, db.faults.editRestored?.(id, statements) ?? statements);
  }
  for (const id of flags.removeStaleRepositories ? db.repositories.keys() : []) {
    if (!repositories.includes(id)) db.repositories.delete(id);
  }
  if (flags.restoreSystemData) db.users = archive.users;
  db.logEntries++;
}

/** By route: what the monitor calls it, and what it does. */
export const recoveryRoutes = {
  backup: ["CREATE_BACKUP", async (db, request) => snapshot(db, json(request))],
  restore: [
    "RESTORE_BACKUP",
    async (db, request) => {
      const { params, file } = await form(request);
      apply(db, Buffer.from(await file.arrayBuffer()), params);
    },
  ],
  "cloud-backup": [
    "CREATE_CLOUD_BACKUP",
    async (db, request) => {
      const { bucketUri, ...options } = await cloudParams(db, request, "backupOptions");
      db.faults.onBucketUri?.(bucketUri);
      const Body = snapshot(db, options);
      await withBucket(bucketUri, (s3, object) => s3.send(new PutObjectCommand({ ...object, Body })));
    },
  ],
  "cloud-restore": [
    "RESTORE_CLOUD_BACKUP",
    async (db, request) => {
      const { bucketUri, ...options } = await cloudParams(db, request, "restoreOptions");
      const read = async (s3, object) => (await s3.send(new GetObjectCommand(object))).Body.transformToByteArray();
      apply(db, Buffer.from(await withBucket(bucketUri, read)), options);
    },
  ],
};
