import http from "node:http";
import https from "node:https";
import type { KubeConfig } from "@kubernetes/client-node/dist/config.js";
import { readUpTo } from "../base/bytes.ts";
import { Failure, messageOf } from "../base/failure.ts";
import { MiB } from "../base/size.ts";
import { printable } from "../base/text.ts";
import { deadline } from "../base/waiting.ts";
import { type KubeconfigChoice, loadKubeconfig } from "./kubeconfig.ts";

const REQUEST_TIMEOUT_MS = 30_000;
const MAX_BODY_BYTES = 128 * MiB;
const PAGE_SIZE = 250;
/** Tokens rotate, but asking the kubeconfig's login plugin for every request would be slow. */
const CONNECTION_LIFETIME_MS = 30_000;

export interface ResourceType {
  apiVersion: string;
  plural: string;
}

export interface KubeObject {
  metadata: { name: string; namespace: string; uid: string; resourceVersion: string };
}

/** The API server's refusal. Only overload and server faults are temporary. */
export class ApiFailure extends Failure {
  readonly status: number;

  constructor(status: number, message: string) {
    const isDenied = status === 401 || status === 403;
    const reason = status === 429 || status >= 500 ? "ClusterUnreachable" : isDenied ? "Forbidden" : "InvalidSpec";
    super(reason, `The API server answered ${status}: ${printable(message, 2000)}`);
    this.status = status;
  }
}

export function hasStatus(error: unknown, ...statuses: number[]): boolean {
  return error instanceof ApiFailure && statuses.includes(error.status);
}

/** The URL path of a collection, an object or a subresource. Without a namespace it is cluster-wide. */
export function pathOf(type: ResourceType, namespace?: string, name?: string, subresource?: string): string {
  const root = type.apiVersion.includes("/") ? "apis" : "api";
  const rest = [...(namespace ? ["namespaces", namespace] : []), type.plural, name, subresource];
  return `/${root}/${type.apiVersion}/${rest.flatMap((part) => (part ? encodeURIComponent(part) : [])).join("/")}`;
}

export interface RequestOptions {
  body?: unknown;
  contentType?: string;
  signal?: AbortSignal | undefined;
}

/**
 * Plain JSON requests to the API server. The official client supplies the kubeconfig and its logins; its generated
 * APIs are left out, as they cost about 90 MB and its watch and exec lose data.
 */
export class KubeClient implements Disposable {
  /** The context's namespace, or the pod's own. */
  readonly namespace: string;
  /** Which cluster this is, for people: the context and its server. */
  readonly label: string;
  readonly #config: KubeConfig;
  readonly #server: URL;
  readonly #agent: http.Agent;
  #login: { options: Promise<https.RequestOptions>; expiresMs: number } | undefined;

  constructor(choice: KubeconfigChoice = {}) {
    const config = loadKubeconfig(choice);
    const context = config.getCurrentContext();
    const server = URL.parse(config.getCurrentCluster()?.server ?? "");
    // With no kubeconfig at all, the library makes up a cluster on localhost.
    const isUnset = !context || context === "loaded-context";
    if (!server || isUnset) {
      const cause = isUnset ? "No cluster is configured" : `The kubeconfig has no context "${context}" with a cluster`;
      throw new Failure("InvalidSpec", `${cause}. Check KUBECONFIG, --kubeconfig and --context.`);
    }
    this.label = `${printable(context, 200)} (${server.origin}${server.pathname.replace(/\/+$/, "")})`;
    this.#config = config;
    this.#server = server;
    this.#agent = new (server.protocol === "https:" ? https : http).Agent({ keepAlive: true, maxFreeSockets: 16 });
    this.namespace = config.getContextObject(context)?.namespace?.trim() || "default";
  }

  /** Where and how to connect for a path, for requests and WebSockets alike. */
  async connection(path: string): Promise<{ url: URL; options: https.RequestOptions }> {
    if (!this.#login || this.#login.expiresMs < Date.now()) {
      const options: https.RequestOptions = {};
      const applied = this.#config.applyToHTTPSOptions(options).then(() => options);
      this.#login = { options: applied, expiresMs: Date.now() + CONNECTION_LIFETIME_MS };
    }
    const options = await this.#login.options.catch((error) => {
      this.#login = undefined;
      throw new Failure("ClusterUnreachable", `Cannot log in to the cluster: ${printable(messageOf(error))}`);
    });
    const agent = this.#config.getCurrentCluster()?.proxyUrl ? options.agent : this.#agent;
    const url = new URL(this.#server.pathname.replace(/\/+$/, "") + path, this.#server);
    return { url, options: { ...options, agent, headers: { ...options.headers, "user-agent": "lifeboat" } } };
  }

  /** A successful answer's body, as it comes. */
  async stream(method: string, path: string, request: RequestOptions = {}): Promise<http.IncomingMessage> {
    const { url, options } = await this.connection(path);
    const { body, contentType = "application/json", signal } = request;
    const text = body === undefined ? undefined : JSON.stringify(body);
    // Node gives a DELETE's body no length by itself, and the server then takes it for the next request.
    const length = text && { "content-length": Buffer.byteLength(text) };
    const headers = { ...options.headers, accept: "application/json", "content-type": contentType, ...length };
    const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
      (url.protocol === "https:" ? https : http)
        .request(url, { ...options, method, headers, signal }, resolve)
        .on("error", (error) => reject(signal?.aborted ? signal.reason : this.#unreachable(error)))
        .end(text);
    });
    const status = response.statusCode ?? 0;
    if (status >= 200 && status < 300) return response;
    if (status === 401) this.#login = undefined;
    throw new ApiFailure(status, messageIn(await this.#textOf(response, signal)));
  }

  async request<T>(method: string, path: string, request: RequestOptions = {}): Promise<T> {
    const silent = this.#unreachable(new Error(`no answer within ${REQUEST_TIMEOUT_MS / 1000} s`));
    using limit = deadline(request.signal ?? new AbortController().signal, REQUEST_TIMEOUT_MS, silent);
    const { signal } = limit;
    return JSON.parse(await this.#textOf(await this.stream(method, path, { ...request, signal }), signal)) as T;
  }

  /** Undefined when there is no such object. */
  get<T>(path: string, signal?: AbortSignal): Promise<T | undefined> {
    return this.request<T>("GET", path, { signal }).catch(ignoreNotFound);
  }

  /** Pages through a collection. Returns the version from which to watch it. */
  async list<T>(
    path: string,
    onItem: (item: T) => void,
    { labelSelector, signal }: { labelSelector?: string | undefined; signal?: AbortSignal } = {},
  ): Promise<string> {
    type Page = { items: T[]; metadata: { continue?: string; resourceVersion: string } };
    const query = new URLSearchParams({ limit: String(PAGE_SIZE), ...(labelSelector && { labelSelector }) });
    for (;;) {
      const page = await this.request<Page>("GET", `${path}?${query}`, { signal });
      for (const item of page.items) onItem(item);
      if (!page.metadata.continue) return page.metadata.resourceVersion;
      query.set("continue", page.metadata.continue);
    }
  }

  mergePatch<T>(path: string, body: unknown, signal?: AbortSignal): Promise<T> {
    return this.request<T>("PATCH", path, { body, contentType: "application/merge-patch+json", signal });
  }

  /** An object that is already gone counts as deleted. */
  async delete(path: string, request: RequestOptions = {}): Promise<void> {
    await this.request("DELETE", path, request).catch(ignoreNotFound);
  }

  [Symbol.dispose](): void {
    this.#agent.destroy();
  }

  async #textOf(response: http.IncomingMessage, signal: AbortSignal | undefined): Promise<string> {
    try {
      return (await readUpTo(response, MAX_BODY_BYTES)).bytes.toString();
    } catch (error) {
      throw signal?.aborted ? signal.reason : this.#unreachable(error);
    }
  }

  #unreachable(error: unknown): Failure {
    const message = `Cannot reach the API server at ${this.#server.origin}: ${messageOf(error)}.`;
    return new Failure("ClusterUnreachable", message, { cause: error });
  }
}

export function ignoreNotFound(error: unknown): undefined {
  if (hasStatus(error, 404)) return undefined;
  throw error;
}

function messageIn(body: string): string {
  try {
    return String(JSON.parse(body).message ?? body);
  } catch {
    return body;
  }
}
