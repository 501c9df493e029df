import { once } from "node:events";
import http, { type IncomingHttpHeaders, type IncomingMessage, type ServerResponse } from "node:http";
import https from "node:https";
import type { AddressInfo, Socket } from "node:net";
import type { Duplex, Readable, Writable } from "node:stream";
import { finished } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";

export interface SeenRequest {
  method: string;
  /** With the query. */
  path: string;
  headers: IncomingHttpHeaders;
  /** Set once it has been answered, also when the reply is then lost. */
  status?: number;
}

export interface BodyFault {
  /** Break the connection after this many bytes. */
  cutAfter?: number;
  /** End the body after this many bytes, as if it were whole. */
  endAfter?: number;
  /** Fall silent after this many bytes, and keep the connection open. */
  stallAfter?: number;
  /** Invert the byte at this offset. */
  mutateAt?: number;
  bytesPerSecond?: number;
}

/** Which requests, and what happens to them. A rule with no fault lets them pass. */
export interface Rule {
  method?: string;
  /** A string matches anywhere in the path and query. */
  path?: string | RegExp;
  when?(request: SeenRequest): boolean;
  /** Leave this many matching requests to later rules first. */
  skip?: number;
  /** Apply this many times; without it, always. */
  times?: number;

  delayMs?: number;
  /** Keep the request back until this settles. */
  hold?(request: SeenRequest): unknown;
  /** Answer without forwarding. */
  answer?: { status: number; headers?: Record<string, string>; body?: string | Uint8Array };
  /** Break the connection without forwarding. */
  reset?: boolean;
  /** Forward, wait for the whole reply, then break the connection. */
  loseReply?: boolean;
  requestBody?: BodyFault;
  responseBody?: BodyFault;
}

export interface ActiveRule {
  /** How often it has been applied. */
  hits: number;
  remove(): void;
}

export interface ProxyOptions {
  /** The CA of an https upstream. */
  ca?: string;
  /** Serve https with this certificate. */
  tls?: { cert: string; key: string };
  bindHost?: string;
}

export interface FaultProxy {
  url: string;
  requests: SeenRequest[];
  /** The first rule that matches a request is applied. */
  addRule(rule: Rule): ActiveRule;
  clearRules(): void;
  /** Breaks every open connection, and goes on listening. */
  dropConnections(): void;
  stop(): Promise<void>;
}

/** Stands between the product and a real server. Headers pass unchanged, Host included, so S3 signatures hold. */
export async function startProxy(upstream: string, options: ProxyOptions = {}): Promise<FaultProxy> {
  const { ca, tls, bindHost = "127.0.0.1" } = options;
  const requests: SeenRequest[] = [];
  const rules = new Map<ActiveRule, Rule>();
  const sockets = new Set<Socket>();
  const transport = upstream.startsWith("https:") ? https : http;
  const agent = new transport.Agent({ keepAlive: true, ca });

  const serve = async (incoming: IncomingMessage, response: ServerResponse, head?: Buffer): Promise<void> => {
    const seen = { method: incoming.method as string, path: incoming.url as string, headers: incoming.headers };
    requests.push(seen);
    const rule = chooseRule(rules, seen);
    const open = (): http.ClientRequest =>
      // Infinispan 14 sends a length and chunks together, which only the lenient parser takes.
      transport.request(upstream, { ...seen, headers: incoming.rawHeaders, agent, insecureHTTPParser: true });
    await handle({ incoming, response, head, seen, rule }, open).catch(() => incoming.socket.destroy());
  };

  const server = tls ? https.createServer(tls, serve) : http.createServer(serve);
  server.requestTimeout = 0;
  server.keepAliveTimeout = 0;
  server.on("connection", (socket: Socket) => {
    sockets.add(socket.on("close", () => sockets.delete(socket)));
  });
  const lastReplies = new WeakMap<Socket, Promise<unknown>>();
  server.on("request", ({ socket }, response) =>
    lastReplies.set(
      socket,
      finished(response).catch(() => {}),
    ),
  );
  server.on("upgrade", async (incoming, socket: Socket, head) => {
    socket.on("error", () => socket.destroy());
    // On a kept-alive socket, the client may have the whole of the last reply before we have ended it.
    await lastReplies.get(socket);
    if (socket.destroyed) return;
    const response = new http.ServerResponse(incoming).on("finish", () => socket.end());
    response.assignSocket(socket);
    void serve(incoming, response, head);
  });
  await once(server.listen(0, bindHost), "listening");

  const dropConnections = (): void => {
    for (const socket of sockets) socket.destroy();
  };
  return {
    url: `${tls ? "https" : "http"}://${bindHost}:${(server.address() as AddressInfo).port}`,
    requests,
    addRule(rule) {
      const active: ActiveRule = { hits: 0, remove: () => void rules.delete(active) };
      rules.set(active, { ...rule });
      return active;
    },
    clearRules: () => rules.clear(),
    dropConnections,
    async stop() {
      const closed = new Promise((resolve) => server.close(resolve));
      dropConnections();
      agent.destroy();
      await closed;
    },
  };
}

function chooseRule(rules: Map<ActiveRule, Rule>, seen: SeenRequest): Rule {
  for (const [active, rule] of rules) {
    const { method = seen.method, path = "", times = Infinity } = rule;
    const pathMatches = typeof path === "string" ? seen.path.includes(path) : seen.path.search(path) >= 0;
    if (active.hits >= times || method !== seen.method || !pathMatches || (rule.when && !rule.when(seen))) continue;
    if (rule.skip) {
      rule.skip--;
      continue;
    }
    active.hits++;
    return rule;
  }
  return {};
}

interface Exchange {
  incoming: IncomingMessage;
  response: ServerResponse;
  /** What followed the headers of an upgrade request. */
  head?: Buffer;
  seen: SeenRequest;
  rule: Rule;
}

/** Throwing breaks the client's connection. */
async function handle(exchange: Exchange, open: () => http.ClientRequest): Promise<void> {
  const { incoming, response, seen, rule } = exchange;
  if (rule.delayMs) await sleep(rule.delayMs);
  await rule.hold?.(seen);
  if (rule.reset || incoming.socket.destroyed) throw new Error("reset");
  if (!rule.answer) return forward(exchange, open());
  await finished(incoming.resume());
  seen.status = rule.answer.status;
  response.writeHead(rule.answer.status, rule.answer.headers).end(rule.answer.body);
}

async function forward(exchange: Exchange, outgoing: http.ClientRequest): Promise<void> {
  const { incoming, response, head, seen, rule } = exchange;
  const replied = new Promise<[IncomingMessage, Duplex?]>((resolve, reject) => {
    outgoing.on("error", reject).on("response", (reply) => resolve([reply]));
    outgoing.on("upgrade", (reply, socket, early) => {
      socket.unshift(early);
      resolve([reply, socket]);
    });
  });
  response.on("close", () => response.writableFinished || outgoing.destroy());
  if (head) outgoing.end();
  else copyBody(incoming, outgoing, rule.requestBody).catch(() => outgoing.destroy());

  const [reply, tunnel] = await replied;
  seen.status = reply.statusCode;
  if (rule.loseReply) {
    if (tunnel) tunnel.destroy();
    else await finished(reply.resume());
    throw new Error("reply lost");
  }
  if (tunnel) return joinSockets(exchange, reply, tunnel);
  const unsized = rule.responseBody?.endAfter !== undefined;
  const headers = headerPairs(reply).filter(([name]) => !(unsized && name.toLowerCase() === "content-length"));
  response.writeHead(reply.statusCode as number, reply.statusMessage, headers.flat()).flushHeaders();
  await copyBody(reply, response, rule.responseBody);
}

/** After an upgrade, the body faults apply to the raw bytes in each direction. */
async function joinSockets({ incoming, head, rule }: Exchange, reply: IncomingMessage, tunnel: Duplex): Promise<void> {
  const client = incoming.socket;
  const headers = headerPairs(reply).map(([name, value]) => `${name}: ${value}\r\n`);
  client.write(`HTTP/1.1 101 Switching Protocols\r\n${headers.join("")}\r\n`);
  client.unshift(head);
  client.on("close", () => tunnel.destroy());
  tunnel.on("error", () => client.destroy());
  await Promise.all([copyBody(client, tunnel, rule.requestBody), copyBody(tunnel, client, rule.responseBody)]);
}

function headerPairs({ rawHeaders }: IncomingMessage): [string, string][] {
  return rawHeaders.flatMap((name, i) => (i % 2 === 0 ? [[name, rawHeaders[i + 1]] as [string, string]] : []));
}

async function copyBody(from: Readable, to: Writable, fault: BodyFault = {}): Promise<void> {
  const { cutAfter, endAfter, stallAfter, mutateAt = -1, bytesPerSecond } = fault;
  const limit = cutAfter ?? endAfter ?? stallAfter ?? Infinity;
  let offset = 0;
  for await (const whole of from.iterator({ destroyOnReturn: false })) {
    const chunk: Buffer = whole.subarray(0, limit - offset);
    const index = mutateAt - offset;
    if (index >= 0 && index < chunk.length) chunk.writeUInt8(chunk.readUInt8(index) ^ 0xff, index);
    if (bytesPerSecond) await sleep((1000 * chunk.length) / bytesPerSecond);
    // Waiting for each write gives backpressure, and gets the last bytes out before a cut.
    await new Promise<void>((resolve, reject) => to.write(chunk, (error) => (error ? reject(error) : resolve())));
    offset += chunk.length;
    if (offset < limit) continue;
    if (stallAfter !== undefined) return;
    if (cutAfter !== undefined) throw new Error("cut");
    from.resume();
    break;
  }
  to.end();
}
