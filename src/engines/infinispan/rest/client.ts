import { Readable } from "node:stream";
import type * as z from "zod";
import { Failure } from "../../../base/failure.ts";
import type { HttpClient, HttpRequest, HttpResponse } from "../../../base/http.ts";
import { listNames, printable } from "../../../base/text.ts";
import { type Credentials, type Signer, signerFor } from "./login.ts";

/** The body may be sent twice, so it is never a stream. */
export type Request = Omit<HttpRequest, "body"> & { body?: string | Buffer | Buffer[] };

export interface Answer {
  status: number;
  text: string;
}

/** Logged-in requests to one node. */
export class RestClient implements Disposable {
  readonly #http: HttpClient;
  readonly #credentials: Credentials | undefined;
  readonly #idleSigners: Signer[] = [];

  constructor(http: HttpClient, credentials: Credentials | undefined) {
    this.#http = http;
    this.#credentials = credentials;
  }

  get origin(): string {
    return this.#http.url.origin;
  }

  /** Fails on 401 and 403; any other status is the caller's to judge. */
  async open(request: Request): Promise<HttpResponse> {
    let signer = this.#idleSigners.pop();
    for (let isFresh = false; ; isFresh = true) {
      const login = signer && { authorization: signer(request.method, this.#http.pathOf(request.path)) };
      const body = Array.isArray(request.body) ? Readable.from(request.body) : request.body;
      const response = await this.#http.request({ ...request, body, headers: { ...request.headers, ...login } });
      if (response.status !== 401 && response.status !== 403) {
        if (signer) this.#idleSigners.push(signer);
        return response;
      }
      // Infinispan challenges a stranger with 401. Whatever forbids one outright is some other server.
      if (response.status === 403 && !signer) return response;
      await response.text();
      if (!this.#credentials) throw this.#refusal("wants a login. Set infinispan.credentialsSecretRef on the target.");
      const user = listNames([this.#credentials.username]);
      if (response.status === 403) {
        throw this.#refusal(`denied the user ${user}. Check the password, and give the user the ADMIN permission.`);
      }
      if (isFresh) {
        throw this.#refusal(
          `refused the password of the user ${user}. Correct the Secret that credentialsSecretRef names. ` +
            "If it is right, a load balancer may be spreading requests over several nodes: set infinispan.pod.",
        );
      }
      signer = signerFor(response.headers["www-authenticate"] ?? [], this.#credentials);
      if (!signer) throw this.#refusal("offers neither Digest nor Basic login. Enable one on its rest-connector.");
    }
  }

  async ask(request: Request): Promise<Answer> {
    const response = await this.open(request);
    return { status: response.status, text: await response.text() };
  }

  /** Fails unless the status is a success or one of `alsoFine`. */
  async expect(request: Request, alsoFine: number[] = []): Promise<Answer> {
    const answer = await this.ask(request);
    if ((answer.status >= 200 && answer.status < 300) || alsoFine.includes(answer.status)) return answer;
    throw this.unexpected(request, answer);
  }

  async json<Schema extends z.ZodType>(request: Request, schema: Schema): Promise<z.output<Schema>> {
    const { text } = await this.expect({ ...request, headers: { accept: "application/json", ...request.headers } });
    const parsed = schema.safeParse(parseJson(text));
    if (parsed.success) return parsed.data;
    throw new Failure(
      "WrongEngine",
      `${this.origin} does not answer ${printable(request.path)} as Infinispan does. Check the target's URL.`,
    );
  }

  unexpected({ method, path }: Request, { status, text }: Answer): Failure {
    const words = text.trim() && `: ${printable(text, 300)}`;
    const said = `${this.origin} answered ${method} ${printable(path)} with ${status}${words}.`;
    if (status === 503) return new Failure("TargetBusy", `${said} Wait until the server and the cache are available.`);
    if (status === 502 || status === 504)
      return new Failure("TargetUnreachable", `${said} Check that Infinispan runs.`);
    return new Failure("EngineFailed", `${said} See the server's log.`);
  }

  #refusal(what: string): Failure {
    return new Failure("TargetLoginFailed", `${this.origin} ${what}`);
  }

  [Symbol.dispose](): void {
    this.#http[Symbol.dispose]();
  }
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
