// GraphDB's REST layer, which cannot run in tests: logins, clusters, the monitor and the recovery routes.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import { buffer } from "node:stream/consumers";
import { send } from "../../lab/http.ts";
import { Refusal, recoveryRoutes } from "./recovery.ts";

/**
 * Options: `version`; `users` (name → `{password, isAdmin}`), which turns security on; `tls` (from makeCertificates),
 * with which a client certificate logs in as its common name; `nodes`, the states of a cluster's nodes; `basePath`;
 * `idleReply`, as the monitor's form of "idle" is not confirmed.
 *
 * `faults` may be given `editMembers(members)` for backups, `editRestored(id, statements)`, which may throw,
 * `onBucketUri(uri)`, and `during(operation)`, which is awaited while the monitor shows the operation.
 */
export async function startGraphDbDouble(options = {}) {
  const { version = "10.8.9", users, nodes = [], tls, basePath = "", idleReply = "{}" } = options;
  const domain = `graphdb-headless.${randomUUID()}.svc.cluster.local`;
  const db = {
    version,
    users: users ?? {},
    isSecured: Boolean(users),
    idleReply,
    repositories: new Map<string, string[]>(),
    tokens: new Map<string, string>(),
    nodes: nodes.map((nodeState, index) => ({ nodeState, endpoint: "", address: `graphdb-${index}.${domain}:7300` })),
    operation: undefined,
    logEntries: 0,
    restores: [],
    requests: [],
    faults: {},
  };
  const servers = [];
  async function listen(place) {
    const serve = async (incoming, response) => {
      try {
        const body = await buffer(incoming);
        if (!incoming.url.startsWith(basePath)) throw new Refusal(404, "Not found");
        const route = `${incoming.method} ${incoming.url.slice(basePath.length)}`;
        db.requests.push({ route, place, authorization: incoming.headers.authorization });
        const request = { route, body, headers: incoming.headers, socket: incoming.socket, place, response };
        const answer = (await handle(db, request)) ?? "";
        response.end(Buffer.isBuffer(answer) || typeof answer === "string" ? answer : JSON.stringify(answer));
      } catch (error) {
        response.writeHead(error.status ?? 500).end(error.message);
      }
    };
    const secure = tls && { ...tls.server, ca: tls.ca, requestCert: true, rejectUnauthorized: false };
    const server = secure ? https.createServer(secure, serve) : http.createServer(serve);
    servers.push(server);
    await once(server.listen(0, "127.0.0.1"), "listening");
    return `${tls ? "https" : "http"}://127.0.0.1:${server.address().port}${basePath}`;
  }
  for (const node of db.nodes) node.endpoint = await listen(node);
  const url = await listen(nodes.length > 0 ? "proxy" : "single");
  return Object.assign(db, {
    /** The single server, or the cluster's proxy. */
    url,
    request: (method, path, more) => send(method, url, basePath + path, more),
    stop() {
      for (const server of servers) server.close().closeAllConnections();
    },
  });
}

function userOf(db, { headers, socket }) {
  const [scheme, value = ""] = headers.authorization?.split(" ") ?? [];
  if (scheme === "GDB" || scheme === "Bearer") return db.users[db.tokens.get(headers.authorization)];
  if (scheme !== "Basic") return socket.authorized ? db.users[socket.getPeerCertificate().subject.CN] : undefined;
  const [, name, password] = /^(.*?):(.*)$/.exec(Buffer.from(value, "base64").toString()) ?? [];
  return db.users[name]?.password === password ? db.users[name] : undefined;
}

async function handle(db, request) {
  const { route, place, body, response } = request;
  if (route === "GET /proxy/ready") return place === "proxy" ? "" : "<!doctype html><title>Workbench</title>";
  if (route === "GET /rest/info/version") return { productType: "enterprise", productVersion: db.version };
  if (route === "POST /rest/login") {
    const { username, password } = JSON.parse(body);
    if (db.users[username]?.password !== password) throw new Refusal(401, "Bad credentials");
    const token = `GDB ${randomUUID()}`;
    db.tokens.set(token, username);
    response.setHeader("authorization", token);
    return { username };
  }
  const user = db.isSecured ? userOf(db, request) : { isAdmin: true };
  if (!user) throw new Refusal(401, "Unauthorized");
  if (/\/rest\/(recovery|monitor)/.test(route) && !user.isAdmin) throw new Refusal(403, "Forbidden");
  if (!route.startsWith("GET") && place.nodeState && place.nodeState !== "LEADER")
    throw new Refusal(503, "Not the leader");

  const [, method, id, rest] = /^(\w+) \/repositories\/([^/?]+)(.*)$/.exec(route) ?? [];
  if (id) return handleRepository(db.repositories, `${method}${rest}`, decodeURIComponent(id), body);
  const recovery = recoveryRoutes[route.replace("POST /rest/recovery/", "")];
  if (recovery) return recover(db, recovery, request);
  if (route === "GET /rest/repositories") {
    return [...db.repositories.keys()].sort().map((id) => ({ id, local: true, type: "graphdb", state: "RUNNING" }));
  }
  if (route === "GET /rest/monitor/backup" && !/^10\.[23]\./.test(db.version)) {
    return db.operation ? { id: "1", operation: db.operation } : db.idleReply;
  }
  if (db.nodes.length > 0) {
    if (route === "GET /rest/cluster/group/status") return db.nodes;
    // Which node a proxy asks is not confirmed, so it is the one that would mislead.
    if (route === "GET /rest/cluster/node/status") return place === "proxy" ? { nodeState: "FOLLOWER" } : place;
    if (route === "POST /rest/cluster/truncate-log") {
      db.logEntries = 0;
      return "";
    }
  }
  throw new Refusal(404, "Not found");
}

async function recover(db, [operation, work], request) {
  if (db.operation) throw new Refusal(409, "Another recovery is running");
  db.operation = `${operation}_IN_PROGRESS`;
  try {
    await db.faults.during?.(operation);
    return await work(db, request);
  } finally {
    db.operation = undefined;
  }
}

/** The RDF4J routes, with one statement on each line. */
function handleRepository(repositories, action: string, id: string, body: Buffer) {
  if (action === "PUT") return void repositories.set(id, []);
  const statements = repositories.get(id);
  if (!statements) throw new Refusal(404, "Unknown repository");
  if (action === "DELETE") return void repositories.delete(id);
  if (action === "GET/size") return String(statements.length);
  if (action === "GET/statements") return statements.join("\n");
  if (action === "POST/statements") return void statements.push(...body.toString().split("\n"));
  throw new Refusal(404, "Not found");
}
