import { createHmac } from "node:crypto";
import * as z from "zod";
import type { TargetBlock } from "../../api/engines/index.ts";
import { Failure } from "../../base/failure.ts";
import { HttpClient, parseHttpUrl } from "../../base/http.ts";
import type { Reason } from "../../base/reasons.ts";
import type { Secrets } from "../../base/secrets.ts";
import { printable } from "../../base/text.ts";
import { retry } from "../../base/waiting.ts";
import type { EngineReach } from "../engine.ts";
import { readTls } from "../tls.ts";

/** About half a minute in all: long enough for a Coordinator to restart. */
const PATIENCE = { attempts: 9, firstMs: 200, maxMs: 10_000 };

/** ArangoDB's error numbers say more than its statuses. */
const ERRORS: [numbers: number[], reason: Reason, next: string][] = [
  [[18, 1457, 7001], "TargetBusy", "Raise lockTimeout, or back up when no long write or index build runs."],
  [[30, 38, 7009, 7010, 7011, 7012], "TargetBusy", "Wait until all of its servers are up and idle."],
  [[7003], "IncompatibleTarget", "Restore into a deployment of the same shape."],
  [[7004], "NoSpace", "Free space on its data volume."],
  [[7007], "BackupNotFound", "The target's status lists the backups that it has."],
  [[7005, 7006, 7008], "EngineFailed", "Check that its pods can reach the bucket, and the target's rcloneOptions."],
];

const errorDocument = z.object({ errorNum: z.int().optional(), errorMessage: z.string().optional() });

interface Call {
  method: "GET" | "POST" | "PUT";
  path: string;
  body?: object | undefined;
  /** Ask for a job id instead of the answer. */
  isAsync?: boolean;
  silenceMs?: number;
}

export interface Reply {
  status: number;
  text: string;
  json: unknown;
  errorNum: number | undefined;
  jobId: string | undefined;
}

export function isSuccess({ status }: Reply): boolean {
  return status >= 200 && status < 300;
}

/** Repeats a call that is safe to repeat while the server is briefly away. */
export function patiently<T>(work: () => Promise<T>, signal: AbortSignal): Promise<T> {
  return retry(work, { ...PATIENCE, signal });
}

/** Logged-in requests to a single server or a Coordinator. */
export class Client implements Disposable {
  /** A restore brings back the backup's passwords, which ends such a login. */
  readonly usesPassword: boolean;
  readonly #http: HttpClient;
  readonly #secrets: Secrets;
  readonly #authorization: string | undefined;

  static async connect(target: TargetBlock<"arangodb">, around: EngineReach, signal: AbortSignal): Promise<Client> {
    const { secrets, addresses } = around;
    const url = parseHttpUrl(target.url, "arangodb.url");
    const tls = await readTls(target.tls, { url, secrets, signal });
    const authorization = await readAuthorization(target, secrets, signal);
    return new Client(new HttpClient(url, { addresses, tls }), secrets, authorization);
  }

  private constructor(http: HttpClient, secrets: Secrets, authorization: string | undefined) {
    this.usesPassword = authorization?.startsWith("Basic") ?? false;
    this.#http = http;
    this.#secrets = secrets;
    this.#authorization = authorization;
  }

  /** Gives the reply whatever its status. */
  async send({ body, isAsync, ...call }: Call, signal: AbortSignal): Promise<Reply> {
    const payload = body ? JSON.stringify(body) : "";
    const headers = {
      accept: "application/json",
      // ArangoDB takes no chunked requests.
      ...(call.method !== "GET" && { "content-length": Buffer.byteLength(payload) }),
      ...(body && { "content-type": "application/json" }),
      ...(isAsync && { "x-arango-async": "store" }),
      ...(this.#authorization && { authorization: this.#authorization }),
    };
    const response = await this.#http.request({ ...call, headers, ...(body && { body: payload }), signal });
    const text = await response.text();
    const json = parseJson(text);
    const { errorNum } = errorDocument.safeParse(json).data ?? {};
    return { status: response.status, text, json, errorNum, jobId: response.headers["x-arango-async-id"]?.[0] };
  }

  /** `action` completes "ArangoDB could not …". */
  async ask<T>(call: Call, schema: z.ZodType<T>, action: string, signal: AbortSignal): Promise<T> {
    return this.parse(await this.send(call, signal), schema, action);
  }

  parse<T>(reply: Reply, schema: z.ZodType<T>, action: string): T {
    if (!isSuccess(reply)) throw this.refusal(reply, action);
    const parsed = schema.safeParse(reply.json);
    if (!parsed.success) throw this.notArangoDb(action);
    return parsed.data;
  }

  notArangoDb(action: string): Failure {
    const problem = `${this.#http.url.origin} did not answer as ArangoDB does when asked to ${action}.`;
    return new Failure("WrongEngine", `${problem} Check the URL's port and path.`);
  }

  refusal(reply: Reply, action: string): Failure {
    const { errorMessage = reply.text } = errorDocument.safeParse(reply.json).data ?? {};
    return this.failure({ status: reply.status, errorNum: reply.errorNum, errorMessage }, action);
  }

  failure(error: { status?: number; errorNum: number | undefined; errorMessage: string }, action: string): Failure {
    const { status, errorNum } = error;
    // rclone's errors are passed on, and may quote the storage's keys.
    const words = printable(this.#secrets.redact(error.errorMessage), 600);
    const codes = [status && `HTTP ${status}`, errorNum && `error ${errorNum}`].filter(Boolean).join(", ");
    const problem = `ArangoDB could not ${action} (${[codes, words].filter(Boolean).join(": ")}).`;
    const [, reason, next] = ERRORS.find(([numbers]) => numbers.includes(errorNum ?? 0)) ?? [];
    if (reason) return new Failure(reason, `${problem} ${next}`);
    if (status === 401 || status === 403) {
      const hint =
        "Check the target's credentials: an administrator's, or the JWT secret if the backup API demands it.";
      return new Failure("TargetLoginFailed", `${problem} ${hint}`);
    }
    if (status === 408 || status === 503) return new Failure("TargetBusy", `${problem} Wait until it is ready.`);
    if (status === 502 || status === 504) return new Failure("TargetUnreachable", `${problem} Check its proxy.`);
    return new Failure("EngineFailed", `${problem} See ArangoDB's log.`);
  }

  [Symbol.dispose](): void {
    this.#http[Symbol.dispose]();
  }
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

async function readAuthorization(
  { jwtSecretRef, credentialsSecretRef }: TargetBlock<"arangodb">,
  secrets: Secrets,
  signal: AbortSignal,
): Promise<string | undefined> {
  if (jwtSecretRef) {
    const token = signSuperuserToken((await secrets.read(jwtSecretRef, { required: ["token"] }, signal)).token);
    secrets.mask(token);
    return `bearer ${token}`;
  }
  if (!credentialsSecretRef) return undefined;
  const keys = { required: ["username", "password"] } as const;
  const { username, password } = await secrets.read(credentialsSecretRef, keys, signal);
  const encoded = Buffer.from(`${username}:${password}`).toString("base64");
  secrets.mask(encoded);
  return `Basic ${encoded}`;
}

/** It has no expiry, as a run may last for any time and the two clocks may differ. */
function signSuperuserToken(secret: string): string {
  const encode = (part: object): string => Buffer.from(JSON.stringify(part)).toString("base64url");
  const signed = `${encode({ alg: "HS256", typ: "JWT" })}.${encode({ iss: "arangodb", server_id: "lifeboat" })}`;
  return `${signed}.${createHmac("sha256", secret).update(signed).digest("base64url")}`;
}
