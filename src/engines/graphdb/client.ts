import type * as z from "zod";
import type { TargetBlock } from "../../api/engines/index.ts";
import { Failure } from "../../base/failure.ts";
import { HttpClient, type HttpRequest, type HttpResponse, parseHttpUrl } from "../../base/http.ts";
import type { Secrets } from "../../base/secrets.ts";
import { printable } from "../../base/text.ts";
import type { EngineReach } from "../engine.ts";
import { readTls } from "../tls.ts";

const BUSY_STATUSES = new Set([409, 429, 503]);
const GATEWAY_STATUSES = new Set([502, 504]);

type Login = { header: string } | { username: string; password: string } | undefined;

interface Reply {
  status: number;
  text: string;
}

export function isSuccess({ status }: { status: number }): boolean {
  return status >= 200 && status < 300;
}

/** Logged-in requests to one GraphDB node or proxy. */
export class Client implements Disposable {
  readonly #http: HttpClient;
  readonly #open: (url: URL) => HttpClient;
  readonly #secrets: Secrets;
  readonly #peers = new Map<string, Client>();
  #login: Login;

  static async connect(target: TargetBlock<"graphdb">, around: EngineReach, signal: AbortSignal): Promise<Client> {
    const { secrets, addresses } = around;
    const url = parseHttpUrl(target.url, "graphdb.url");
    const tls = await readTls(target.tls, { url, secrets, signal });
    const login = await readLogin(target, secrets, signal);
    return new Client(url, (to) => new HttpClient(to, { addresses, tls }), secrets, login);
  }

  private constructor(url: URL, open: (url: URL) => HttpClient, secrets: Secrets, login: Login) {
    this.#http = open(url);
    this.#open = open;
    this.#secrets = secrets;
    this.#login = login;
  }

  get url(): URL {
    return this.#http.url;
  }

  /** Another node of the same cluster, with the same login. It is disposed with this client. */
  peer(endpoint: string): Client {
    const url = parseHttpUrl(endpoint, "The endpoint of the cluster's leader");
    if (this.url.protocol === "https:" && url.protocol !== "https:") {
      throw new Failure(
        "Unsupported",
        `The leader is at ${url.origin}, where the login would travel without TLS. Point the URL at the cluster proxy.`,
      );
    }
    const peer = this.#peers.get(url.href) ?? new Client(url, this.#open, this.#secrets, this.#login);
    this.#peers.set(url.href, peer);
    return peer;
  }

  async open(request: HttpRequest): Promise<HttpResponse> {
    if (this.#login && !("header" in this.#login)) this.#login = await this.#logIn(this.#login, request.signal);
    const login = this.#login ? { authorization: this.#login.header } : {};
    return this.#http.request({ ...request, headers: { accept: "application/json", ...login, ...request.headers } });
  }

  /** Gives the reply whatever its status. */
  async send(request: HttpRequest): Promise<Reply> {
    const response = await this.open(request);
    return { status: response.status, text: await response.text() };
  }

  /** Undefined when there is no such route. `action` completes "GraphDB could not …". */
  async getJson<T>(path: string, schema: z.ZodType<T>, action: string, signal: AbortSignal): Promise<T | undefined> {
    const reply = await this.send({ method: "GET", path, signal });
    if (reply.status === 404) return undefined;
    if (!isSuccess(reply)) throw this.refusal(reply, action);
    try {
      return schema.parse(JSON.parse(reply.text.trim() || "null"));
    } catch {
      throw this.notGraphDb(path);
    }
  }

  notGraphDb(path: string): Failure {
    const at = this.url.origin + this.#http.pathOf(path);
    return new Failure("WrongEngine", `${at} does not answer as GraphDB does. Check the URL's port and path.`);
  }

  refusal({ status, text }: Reply, action: string): Failure {
    const words = printable(this.#secrets.redact(text), 400);
    const problem = `GraphDB could not ${action} (HTTP ${status}${words ? `: ${words}` : ""}).`;
    if (status === 401) return new Failure("TargetLoginFailed", `${problem} Check the target's credentials.`);
    if (status === 403) return new Failure("TargetLoginFailed", `${problem} Give the user the role ROLE_ADMIN.`);
    if (BUSY_STATUSES.has(status)) return new Failure("TargetBusy", `${problem} Wait until it is ready.`);
    if (GATEWAY_STATUSES.has(status)) return new Failure("TargetUnreachable", `${problem} Check the proxy before it.`);
    if (status === 413) {
      return new Failure("IncompatibleTarget", `${problem} Use the Service's URL, or raise the ingress's size limit.`);
    }
    if (status >= 300 && status < 400) {
      return new Failure("InvalidSpec", `${problem} Redirects are not followed: give the final URL in the target.`);
    }
    return new Failure("EngineFailed", `${problem} See GraphDB's log.`);
  }

  async #logIn(credentials: { username: string; password: string }, signal: AbortSignal): Promise<{ header: string }> {
    const response = await this.#http.request({
      method: "POST",
      path: "/rest/login",
      headers: { "content-type": "application/json", accept: "application/json" },
      body: JSON.stringify(credentials),
      signal,
    });
    const reply = { status: response.status, text: await response.text() };
    const [header] = response.headers.authorization ?? [];
    if (!isSuccess(reply) || !header) throw this.refusal(reply, "give a login token");
    this.#secrets.mask(header.replace(/^GDB /, ""));
    return { header };
  }

  [Symbol.dispose](): void {
    this.#http[Symbol.dispose]();
    for (const peer of this.#peers.values()) peer[Symbol.dispose]();
  }
}

async function readLogin(target: TargetBlock<"graphdb">, secrets: Secrets, signal: AbortSignal): Promise<Login> {
  if (target.tokenSecretRef) {
    const { token } = await secrets.read(target.tokenSecretRef, { required: ["token"] }, signal);
    const [, scheme = "Bearer", value] = /^(?:(GDB|Bearer) +)?([!-~]+)$/.exec(token.trim()) ?? [];
    if (!value) {
      throw new Failure("InvalidSpec", `Secret "${target.tokenSecretRef.name}" must hold one token, on one line.`);
    }
    secrets.mask(value);
    return { header: `${scheme} ${value}` };
  }
  if (!target.credentialsSecretRef) return undefined;
  const keys = { required: ["username", "password"] } as const;
  const { username, password } = await secrets.read(target.credentialsSecretRef, keys, signal);
  if (target.login === "Token") return { username, password };
  const encoded = Buffer.from(`${username}:${password}`).toString("base64");
  secrets.mask(encoded);
  return { header: `Basic ${encoded}` };
}
