import http from "node:http";
import https from "node:https";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import type { AddressPolicy } from "../../base/address-policy.ts";
import type { ByteStream } from "../../base/bytes.ts";
import { formatSize, MiB } from "../../base/size.ts";
import type { Pacer } from "../pacer.ts";

const CONNECT_TIMEOUT_MS = 5000;
/** Idle sockets go before servers drop them, which would fail the next request. */
const IDLE_SOCKET_MS = 4000;
/** The SDK holds any answer but an object in memory. A page of 1,000 of the longest keys takes under 2 MiB. */
const MAX_ANSWER_BYTES = 8 * MiB;

interface SignedRequest {
  protocol: string;
  hostname: string;
  port?: number;
  method: string;
  path: string;
  query?: Record<string, string | string[] | null>;
  headers: Record<string, string>;
  body?: string | Uint8Array;
}

interface Reply {
  response: { statusCode: number; headers: http.IncomingHttpHeaders; body: Readable };
}

interface Settings {
  addresses: AddressPolicy;
  /** Trusted for the hosts that `isFor` accepts. The SDK also fetches workload credentials through here. */
  ca: { pem: string; isFor(hostname: string): boolean } | undefined;
  pacer: Pacer | undefined;
  silenceMs: number;
}

/**
 * Carries the SDK's requests. Unlike the SDK's own handler it applies the address policy, paces bodies, and gives up
 * on a connection that goes silent at any point. It follows no redirect.
 */
export class Transport {
  readonly #settings: Settings;
  readonly #agents: { http: http.Agent; https: https.Agent };

  constructor(settings: Settings) {
    this.#settings = settings;
    const options = { keepAlive: true, timeout: IDLE_SOCKET_MS, lookup: settings.addresses.lookup };
    this.#agents = { http: new http.Agent(options), https: new https.Agent(options) };
  }

  async handle(
    request: SignedRequest,
    options: { abortSignal?: unknown; requestTimeout?: number } = {},
  ): Promise<Reply> {
    const { addresses, ca, pacer } = this.#settings;
    const { method, headers, hostname, body } = request;
    const silenceMs = options.requestTimeout ?? this.#settings.silenceMs;
    const signal = options.abortSignal instanceof AbortSignal ? options.abortSignal : new AbortController().signal;
    signal.throwIfAborted();
    const origin = new URL(`${request.protocol}//${hostname}${request.port ? `:${request.port}` : ""}`);
    addresses.checkLiteral(origin);
    const common = { method, headers, path: request.path + queryString(request.query) };
    const outgoing =
      origin.protocol === "https:"
        ? https.request(origin, { ...common, agent: this.#agents.https, ca: ca?.isFor(hostname) ? ca.pem : undefined })
        : http.request(origin, { ...common, agent: this.#agents.http });

    const answered = Promise.withResolvers<http.IncomingMessage>();
    let incoming: http.IncomingMessage | undefined;
    const fail = (error: Error): void => void (incoming ?? outgoing).destroy(error);
    const onAbort = (): void => fail(new Error("the request was abandoned"));
    signal.addEventListener("abort", onAbort);
    outgoing.on("error", answered.reject).on("close", () => signal.removeEventListener("abort", onAbort));
    outgoing.on("socket", (socket) => {
      if (socket.connecting) socket.setTimeout(CONNECT_TIMEOUT_MS);
    });
    outgoing.setTimeout(silenceMs, () => {
      fail(new Error(outgoing.socket?.connecting ? "connecting timed out" : `it was silent for ${silenceMs / 1000} s`));
    });
    outgoing.on("response", (response) => {
      incoming = response;
      // Whoever reads the body still gets the error; this keeps an unread one from ending the process.
      response.on("error", () => {});
      // An answer that comes before the whole body was sent must not leave the rest on its way from a reused buffer.
      response.on("end", () => outgoing.writableFinished || outgoing.destroy());
      answered.resolve(response);
    });

    if (pacer && Buffer.isBuffer(body)) pipeline(pacer.pace(body, signal), outgoing).catch(answered.reject);
    else outgoing.end(body);
    const response = await answered.promise;
    const { statusCode = 0 } = response;
    const isObject = request.query?.["x-id"] === "GetObject" && statusCode < 300;
    const answer = isObject ? response : Readable.from(bounded(response), { objectMode: false });
    return { response: { statusCode, headers: response.headers, body: answer } };
  }

  updateHttpClientConfig(): void {}

  httpHandlerConfigs(): Record<string, never> {
    return {};
  }

  close(): void {
    this.#agents.http.destroy();
    this.#agents.https.destroy();
  }
}

async function* bounded(body: ByteStream): ByteStream {
  let length = 0;
  for await (const chunk of body) {
    length += chunk.length;
    if (length > MAX_ANSWER_BYTES) throw new Error(`its answer is longer than ${formatSize(MAX_ANSWER_BYTES)}`);
    yield chunk;
  }
}

/** Escaped as the signature was computed. */
function queryString(query: SignedRequest["query"] = {}): string {
  const encode = (text: string): string =>
    encodeURIComponent(text).replace(/[!'()*]/g, (char) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`);
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values].flat().map((value) => (value === null ? encode(name) : `${encode(name)}=${encode(value)}`)),
  );
  return pairs.length > 0 ? `?${pairs.sort().join("&")}` : "";
}
