// Upload and download jobs, carried out by the real rclone with the configuration that the request gives.
import { execFile } from "node:child_process";
import { randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { ArangoError, checkFields } from "./errors.ts";

export function transferRoute(db, direction: "upload" | "download", body) {
  const field = `${direction}Id`;
  if (body?.[field] === undefined) return [202, { [field]: schedule(db, direction, body) }];
  const { abort } = checkFields(body, { [field]: "string!", abort: "boolean" });
  const job = db.transfers.get(body[field]);
  if (job?.direction !== direction) throw new ArangoError(404, 404, "no such transfer job");
  if (abort) {
    job.abort.abort();
    return [db.quirks.abortStatus, {}];
  }
  const named = { [direction === "upload" ? "UploadId" : "DownloadId"]: body[field] };
  const report = { Timestamp: job.time, ...named, Cancelled: job.abort.signal.aborted, BackupId: job.id };
  return [200, { ...report, DBServers: job.servers }];
}

function schedule(db, direction: string, body): string {
  const { id, remoteRepository, config } = checkFields(body, {
    id: "string!",
    remoteRepository: "string!",
    config: "object!",
  });
  const [name, path, ...extra] = remoteRepository.split(":");
  const section = config[name];
  if (!section || !path || extra.length > 0 || Object.values(section).some((value) => typeof value !== "string")) {
    throw new ArangoError(400, 7008, "invalid remote repository configuration");
  }
  if (!section.endpoint?.startsWith("http://127.0.0.1:") || section.env_auth !== "false") {
    throw new ArangoError(400, 7008, "this double reaches only loopback, with the keys that it is given");
  }
  if (direction === "upload" && !db.disk.entry(id) && db.quirks.refusesUnknownUpload) {
    throw new ArangoError(404, 404, "no such backup");
  }
  const isTwice = [...db.transfers.values()].some((job) => job.id === id && job.isRunning);
  if (isTwice && db.quirks.refusesSecondTransfer) throw new ArangoError(409, 7011, "conflicting hot backup operation");
  if (direction === "download" && db.disk.entry(id)?.available && db.quirks.refusesLocalDownload) {
    throw new ArangoError(400, 7006, "backup exists locally");
  }

  const jobId = String(db.nextId++);
  const servers = Object.fromEntries(db.disk.servers.map((server) => [server, { ...db.quirks.firstReport }]));
  const job = { direction, id, servers, abort: new AbortController(), time: new Date().toISOString(), isRunning: true };
  db.transfers.set(jobId, job);
  db.scheduled.push({ direction, ...body });
  const remote = { name, section, folder: `${name}:${path.replace(/\/+/g, "/")}/${id}` };
  job.ended = Promise.all(db.disk.servers.map((server) => move(db, job, server, remote))).then(() => {
    job.isRunning = false;
  });
  return jobId;
}

async function move(db, job, server: string, remote) {
  const { signal } = job.abort;
  const report = job.servers[server];
  const aborted = new Promise((resolve) => signal.addEventListener("abort", resolve));
  const local = db.disk.folder(server, job.id);
  const staging = join(db.disk.root, randomUUID());
  const rclone = (...args) => runRclone(`${staging}.conf`, remote, args, signal);
  const hold = async (moment) => {
    await Promise.race([db.faults[moment]?.({ direction: job.direction, server, report }), aborted]);
    signal.throwIfAborted();
  };
  try {
    await hold("beforeTransfer");
    Object.assign(report, { Status: "STARTED", Progress: { Total: 4, Done: 0, Time: job.time } });
    if (job.direction === "upload") {
      const skipped = [
        ...(db.faults.skipFiles ?? []),
        ...(server !== "SNGL" && !db.quirks.clusterMeta ? ["META"] : []),
      ];
      const to = server === "SNGL" ? remote.folder : `${remote.folder}/${server}`;
      await rclone("copy", local, to, ...skipped.map((name) => `--exclude=${name}`));
    } else {
      // The servers that made the backup had other names.
      const pieces =
        server === "SNGL" ? [""] : (await rclone("lsf", "--dirs-only", remote.folder)).split("\n").filter(Boolean);
      await rclone("copy", `${remote.folder}/${pieces.sort()[db.disk.servers.indexOf(server)]}`, staging);
      if (!existsSync(join(staging, "META"))) throw new Error("no such backup in the repository");
    }
    report.Progress.Done = 3;
    await hold("midTransfer");
    if (job.direction === "download") {
      await rm(local, { recursive: true, force: true });
      await rename(staging, local);
    }
    Object.assign(report, { Status: "COMPLETED", Progress: { ...report.Progress, Done: 4 } });
  } catch (error) {
    const ErrorMessage = error.stderr ?? error.message;
    const details = ErrorMessage ? { Error: job.direction === "upload" ? 7005 : 7006, ErrorMessage } : {};
    Object.assign(report, signal.aborted ? { Status: "CANCELLED" } : { Status: "FAILED", ...details });
  }
}

async function runRclone(configFile: string, { name, section }, args: string[], signal: AbortSignal) {
  const lines = Object.entries(section).map(([key, value]) => `${key} = ${value}`);
  await writeFile(configFile, [`[${name}]`, ...lines].join("\n"));
  const flags = [`--config=${configFile}`, "--retries=1", "--low-level-retries=1"];
  const running = promisify(execFile)("rclone", [...flags, ...args], { signal, env: { PATH: process.env.PATH } });
  const closed = new Promise((resolve) => running.child.on("close", resolve));
  return (await running.finally(() => closed)).stdout;
}
