import http from "node:http";
import https from "node:https";
import { pipeline } from "node:stream/promises";
import type { AddressPolicy } from "./address-policy.ts";
import { type ByteStream, readUpTo } from "./bytes.ts";
import { codeOf, Failure, messageOf } from "./failure.ts";
import { MiB } from "./size.ts";
import { after } from "./waiting.ts";

const CONNECT_TIMEOUT_MS = 10_000;
const DEFAULT_SILENCE_MS = 60_000;
const MAX_TEXT_BYTES = 16 * MiB;

export interface TlsSettings {
  ca?: string;
  cert?: string;
  key?: string;
  /** The name to expect in the certificate, when the URL holds a pod's address. */
  servername?: string;
}

export interface HttpRequest {
  method: string;
  /** Appended to the base URL's path. Encode users' text with `encodeURIComponent`. */
  path: string;
  headers?: http.OutgoingHttpHeaders;
  body?: string | Buffer | ByteStream;
  /** How long the server may keep us waiting without a byte; 0 is no limit. Time that we take is not counted. */
  silenceMs?: number;
  signal: AbortSignal;
}

/** Read `body` to its end or call `text()`, or the connection stays taken. */
export interface HttpResponse {
  status: number;
  headers: NodeJS.Dict<string[]>;
  body: ByteStream;
  text(): Promise<string>;
}

export function parseHttpUrl(text: string, field: string): URL {
  const url = URL.parse(text.trim());
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password || url.search) {
    throw new Failure(
      "InvalidSpec",
      `${field} must look like http://host:port or https://host/path, with no query and no credentials in it.`,
    );
  }
  return url;
}

export function isCertificateError(error: unknown): boolean {
  return /CERT|UNABLE_TO_VERIFY|UNABLE_TO_GET_ISSUER/.test(codeOf(error) ?? "");
}

/** Talks to one database server. It never follows a redirect, so credentials go to no other host. */
export class HttpClient implements Disposable {
  readonly url: URL;
  readonly #agent: http.Agent;

  constructor(url: URL, { addresses, tls }: { addresses: AddressPolicy; tls?: TlsSettings }) {
    addresses.checkLiteral(url);
    this.url = url;
    // Idle sockets go before servers drop them, which would fail the next request.
    const options = { keepAlive: true, timeout: 4000, lookup: addresses.lookup };
    this.#agent = url.protocol === "https:" ? new https.Agent({ ...options, ...tls }) : new http.Agent(options);
  }

  /** The path as it goes on the wire. */
  pathOf(path: string): string {
    return this.url.pathname.replace(/\/+$/, "") + path;
  }

  async request(request: HttpRequest): Promise<HttpResponse> {
    const { method, headers, body, signal, silenceMs = DEFAULT_SILENCE_MS } = request;
    signal.throwIfAborted();
    const transport = this.url.protocol === "https:" ? https : http;
    const path = this.pathOf(request.path);
    const outgoing = transport.request(this.url, { method, path, headers, agent: this.#agent });
    const answered = Promise.withResolvers<http.IncomingMessage>();
    let incoming: http.IncomingMessage | undefined;
    let cause: unknown;
    const fail = (error: unknown): void => {
      cause ??= error;
      answered.reject(error);
      (incoming ?? outgoing).destroy();
    };
    const onAbort = (): void => fail(signal.reason);
    signal.addEventListener("abort", onAbort);
    outgoing.on("close", () => signal.removeEventListener("abort", onAbort));
    outgoing.on("response", answered.resolve).on("error", (error) => answered.reject(this.#unreachable(error)));
    outgoing.on("socket", (socket) => {
      if (!socket.connecting) return;
      const timer = after(CONNECT_TIMEOUT_MS, () => fail(this.#unreachable(new Error("connecting timed out"))));
      socket.once("connect", timer[Symbol.dispose]).once("close", timer[Symbol.dispose]);
    });

    const silence = new SilenceTimer(silenceMs, () =>
      fail(this.#unreachable(new Error(`it was silent for ${silenceMs / 1000} s`))),
    );
    if (body === undefined || typeof body === "string" || Buffer.isBuffer(body)) {
      silence.start();
      outgoing.end(body);
    } else {
      const paced = async function* (): ByteStream {
        try {
          for await (const chunk of body) {
            if (!incoming && !outgoing.destroyed) silence.start();
            yield chunk;
            if (!incoming) silence.stop();
          }
          if (!incoming && !outgoing.destroyed) silence.start();
        } catch (error) {
          if (!outgoing.destroyed) fail(error);
          throw error;
        }
      };
      // A failed upload shows as the request's own error, or as the server's early answer.
      pipeline(paced(), outgoing).catch(() => {});
    }
    const response = await answered.promise.finally(() => silence.stop());
    incoming = response;

    const { origin } = this.url;
    async function* read(): ByteStream {
      try {
        silence.start();
        for await (const chunk of response) {
          silence.stop();
          yield chunk;
          silence.start();
        }
      } catch (error) {
        throw cause ?? new Failure("StreamBroken", `${origin} cut its answer short: ${messageOf(error)}.`);
      } finally {
        silence.stop();
      }
    }
    const stream = read();
    return {
      status: response.statusCode ?? 0,
      headers: response.headersDistinct,
      body: stream,
      text: async () => (await readUpTo(stream, MAX_TEXT_BYTES)).bytes.toString(),
    };
  }

  #unreachable(error: unknown): Failure {
    if (error instanceof Failure) return error;
    const { origin } = this.url;
    if (isCertificateError(error)) {
      return new Failure(
        "CertificateRejected",
        `TLS with ${origin} failed: ${messageOf(error)}. Check the target's tls settings.`,
      );
    }
    if (codeOf(error)?.startsWith("HPE_") || codeOf(error) === "EPROTO") {
      return new Failure("WrongEngine", `${origin} does not speak this protocol. Check the URL's scheme and port.`);
    }
    return new Failure(
      "TargetUnreachable",
      `Cannot reach ${origin}: ${messageOf(error)}. Check the target's URL and that the database is running.`,
      { cause: error },
    );
  }

  [Symbol.dispose](): void {
    this.#agent.destroy();
  }
}

class SilenceTimer {
  readonly #limitMs: number;
  readonly #onSilence: () => void;
  #timer: Disposable | undefined;

  constructor(limitMs: number, onSilence: () => void) {
    this.#limitMs = limitMs;
    this.#onSilence = onSilence;
  }

  start(): void {
    this.stop();
    if (this.#limitMs > 0) this.#timer = after(this.#limitMs, this.#onSilence);
  }

  stop(): void {
    this.#timer?.[Symbol.dispose]();
  }
}
