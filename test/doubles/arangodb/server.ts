// ArangoDB cannot run in tests. This is a single server or a Coordinator, strict about what it is sent.
import { createHmac, randomUUID } from "node:crypto";
import { once } from "node:events";
import http from "node:http";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { requirePrograms } from "../../lab/build/prerequisites.ts";
import { tempDir } from "../../lab/leftovers.ts";
import { Disk } from "./disk.ts";
import { ArangoError } from "./errors.ts";
import { backupRoutes } from "./hot-backups.ts";

/** What no recording or vendor source settles, or what differs between versions. */
const QUIRKS = {
  abortStatus: 202,
  refusesUnknownUpload: false,
  refusesSecondTransfer: true,
  refusesLocalDownload: true,
  /** A server's entry in a job before it starts. */
  firstReport: { Status: "ACK" },
  clusterErrorStatus: 500,
  clusterMeta: true,
  flagsEveryCreate: false,
  transfersSurviveRestart: false,
  listsPendingJobs: true,
  /** "statistics", "metrics" or "none". */
  uptimeFrom: "statistics",
  /** `--backup.api-enabled`: true, false or "jwt". */
  backupApi: true,
  backupApiRefusal: 403,
};

/**
 * `state` is `{users: {name: password}, databases: {name: {collection: documents}}}`.
 * `faults` may be given `lockTimeouts` (a count), `skipFiles` (names that an upload leaves out), `editRestored(state)`,
 * and hooks that are awaited and may throw: `beforeCreate`, `beforeTransfer`, `midTransfer`, `whileDown`.
 */
export async function startArangoDbDouble({ dbServers = 0, version = "3.12.10", restartMs = 50, quirks = {} } = {}) {
  requirePrograms(["rclone"]);
  const temp = tempDir("arangodb");
  const names = Array.from({ length: dbServers }, () => `PRMR-${randomUUID()}`).sort();
  const db = {
    id: randomUUID(),
    version,
    restartMs,
    isCluster: dbServers > 0,
    quirks: { ...QUIRKS, ...quirks },
    jwtSecret: randomUUID(),
    state: { users: { root: "open sesame" }, databases: { _system: {} } },
    disk: new Disk(temp.path, dbServers > 0 ? names : ["SNGL"]),
    bootedAt: Date.now() - 3_600_000,
    isDown: false,
    isRestoring: false,
    nextId: 1000,
    jobs: new Map(),
    transfers: new Map(),
    creations: [],
    scheduled: [],
    restores: [],
    faults: {},
    async restart(state = db.state) {
      db.isDown = true;
      server.closeAllConnections();
      db.jobs.clear();
      if (!db.quirks.transfersSurviveRestart) await endTransfers();
      await sleep(restartMs);
      await db.faults.whileDown?.();
      Object.assign(db, { state, bootedAt: Date.now(), isDown: false });
    },
  };
  async function endTransfers() {
    for (const job of db.transfers.values()) job.abort.abort();
    await Promise.all([...db.transfers.values()].map((job) => job.ended));
    db.transfers.clear();
  }
  const server = http.createServer((incoming, response) => {
    if (db.isDown) incoming.socket.destroy();
    else serve(db, incoming, response).catch(() => incoming.socket.destroy());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return Object.assign(db, {
    url: `http://127.0.0.1:${server.address().port}`,
    async stop() {
      server.close().closeAllConnections();
      await endTransfers();
      await temp.remove();
    },
  });
}

async function serve(db, incoming, response) {
  const { method, url, headers } = incoming;
  const [, database = "_system", path] = /^(?:\/_db\/([^/]+))?([^?]*)/.exec(url);
  const request = { method, url, path, headers, database: decodeURIComponent(database), text: await text(incoming) };
  const reply = await orError(async () => {
    if (headers["transfer-encoding"]) throw new ArangoError(501, 9, "chunked requests are not supported");
    if (path === "/_admin/server/availability") return { status: 200, body: { mode: "default" } };
    request.user = authenticate(db, headers.authorization);
    if (path.startsWith("/_api/job/")) return jobRoute(db, method, path.slice("/_api/job/".length));
    if (headers["x-arango-async"] !== "store") return route(db, request);
    const [id, job] = [String(db.nextId++), {}];
    db.jobs.set(id, job);
    void orError(() => route(db, request)).then((reply) => Object.assign(job, { reply }));
    return { status: 202, jobId: id };
  });
  const isJson = typeof reply.body === "object";
  response.writeHead(reply.status, {
    "content-type": isJson ? "application/json; charset=utf-8" : "text/plain",
    ...(reply.jobId && { "x-arango-async-id": reply.jobId }),
  });
  response.end(isJson ? JSON.stringify(reply.body) : reply.body);
}

function orError(work) {
  return work().catch(({ status = 500, errorNum = 4, message }) => ({
    status,
    body: { error: true, code: status, errorNum, errorMessage: message },
  }));
}

function authenticate(db, authorization = "") {
  const [scheme, value = ""] = authorization.split(" ");
  const [name, password] = Buffer.from(value, "base64").toString().split(":");
  if (scheme === "Basic" && db.state.users[name] === password) return name;
  const [header, claims, signature] = value.split(".");
  if (signature === createHmac("sha256", db.jwtSecret).update(`${header}.${claims}`).digest("base64url")) {
    const { iss, server_id } = JSON.parse(Buffer.from(claims, "base64url").toString());
    if (/^bearer$/i.test(scheme) && iss === "arangodb" && server_id) return "superuser";
  }
  throw new ArangoError(401, 11, "not authorized to execute this request");
}

function jobRoute(db, method: string, id: string) {
  if (id === "pending" && db.quirks.listsPendingJobs) {
    return { status: 200, body: [...db.jobs].filter(([, { reply }]) => !reply).map(([id]) => id) };
  }
  const job = db.jobs.get(id);
  if (!job) throw new ArangoError(404, 404, "not found");
  if (!job.reply) return { status: 204 };
  if (method === "GET") return { status: 200 };
  db.jobs.delete(id);
  return { ...job.reply, jobId: id };
}

async function route(db, request) {
  const operation = /^\/_admin\/backup\/(\w+)$/.exec(request.path)?.[1];
  if (!operation) return { status: 200, body: readRoute(db, request) };
  const { backupApi, backupApiRefusal } = db.quirks;
  if (!backupRoutes[operation] || !backupApi) throw new ArangoError(404, 404, "unknown path");
  const allowed = backupApi === "jwt" ? ["superuser"] : ["superuser", "root"];
  if (!allowed.includes(request.user)) throw new ArangoError(backupApiRefusal, 11, "forbidden");
  if (request.method !== "POST") throw new ArangoError(405, 405, "method not allowed");
  const [status, result] = await backupRoutes[operation](db, request.text ? JSON.parse(request.text) : undefined);
  return { status, body: { error: false, code: status, result } };
}

function readRoute(db, { url, path, database }) {
  const uptime = (Date.now() - db.bootedAt) / 1000;
  const { uptimeFrom } = db.quirks;
  if (path === "/_api/version") return { server: "arango", license: "enterprise", version: db.version };
  if (path === "/_admin/server/role") return { role: db.isCluster ? "COORDINATOR" : "SINGLE" };
  if (path === "/_admin/statistics" && uptimeFrom === "statistics") return { server: { uptime } };
  if (path === "/_admin/metrics" && uptimeFrom === "metrics") {
    return `# TYPE x counter\narangodb_server_statistics_server_uptime_total{role="SINGLE"} ${uptime}\n`;
  }
  if (path === "/_admin/cluster/health" && db.isCluster) {
    const servers = db.disk.servers.map((name) => [
      name,
      { Role: "DBSERVER", Status: db.isRestoring ? "BAD" : "GOOD" },
    ]);
    const Health = { "CRDN-1": { Role: "COORDINATOR", Status: "GOOD" }, ...Object.fromEntries(servers) };
    return { ClusterId: db.id, Health };
  }
  if (path === "/_api/database") return { error: false, code: 200, result: Object.keys(db.state.databases) };

  const collections = db.state.databases[database];
  if (!collections) throw new ArangoError(404, 1228, "database not found");
  if (path === "/_api/collection") {
    const names = [...(url.includes("excludeSystem=true") ? [] : ["_users"]), ...Object.keys(collections)];
    return { error: false, code: 200, result: names.map((name) => ({ name, type: 2, isSystem: name[0] === "_" })) };
  }
  const name = decodeURIComponent(/^\/_api\/collection\/([^/]+)\/count$/.exec(path)?.[1] ?? "");
  if (!collections[name]) throw new ArangoError(404, name ? 1203 : 404, "not found");
  return { name, count: collections[name].length };
}
