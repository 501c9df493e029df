import { X509Certificate } from "node:crypto";
import { S3Client } from "@aws-sdk/client-s3";
import type { S3Spec } from "../../api/storage.ts";
import type { AddressPolicy } from "../../base/address-policy.ts";
import { Failure } from "../../base/failure.ts";
import { parseHttpUrl } from "../../base/http.ts";
import type { Secrets } from "../../base/secrets.ts";
import { MiB } from "../../base/size.ts";
import { abortable, type Backoff, backoffMs, sleep } from "../../base/waiting.ts";
import { isPlainKey } from "../guard.ts";
import type { Pacer } from "../pacer.ts";
import type { BucketAccess } from "../store.ts";
import { type Attempt, answerOf, hasExpired, mayBeStaleCredentials, notS3, s3Failure } from "./failures.ts";
import { Transport } from "./transport.ts";

export interface S3Tuning extends Backoff {
  partBytes: number;
  partsPerObject: number;
  silenceMs: number;
  attempts: number;
}

/** 10,000 parts of 8 MiB make objects of 78 GiB. Nine attempts ride out about half a minute of failures. */
const DEFAULT_TUNING: S3Tuning = {
  partBytes: 8 * MiB,
  partsPerObject: 10_000,
  silenceMs: 30_000,
  attempts: 9,
  firstMs: 200,
  maxMs: 10_000,
};

/** A store that has never answered is more likely misspelt than busy, and its user is waiting to hear so. */
const ATTEMPTS_BEFORE_FIRST_ANSWER = 3;

export interface S3Reach {
  secrets: Secrets;
  addresses: AddressPolicy;
  mayUseAmbientIdentity: boolean;
  pacer: Pacer | undefined;
  tuning: Partial<S3Tuning>;
}

type Credentials = BucketAccess["credentials"];

/** One bucket's client, with the only retry loop and the renewal of credentials. */
export class Connection implements Disposable {
  readonly spec: S3Spec;
  readonly tuning: S3Tuning;
  /** Replaced when the credentials are. */
  access: BucketAccess;
  readonly #secrets: Secrets;
  readonly #transport: Transport;
  #client: S3Client;
  #hasAnswered = false;

  static async open(spec: S3Spec, reach: S3Reach, signal: AbortSignal): Promise<Connection> {
    const { secrets, addresses, mayUseAmbientIdentity, pacer } = reach;
    const endpoint = spec.endpoint === undefined ? undefined : parseHttpUrl(spec.endpoint, "s3.endpoint");
    if (endpoint) addresses.checkLiteral(endpoint);
    if (!/^[A-Za-z0-9]([-A-Za-z0-9]*[A-Za-z0-9])?$/.test(spec.region)) {
      throw new Failure("InvalidSpec", "s3.region may hold only letters, digits and dashes, as in eu-west-1.");
    }
    if (!spec.credentialsSecretRef && !mayUseAmbientIdentity) {
      throw new Failure(
        "Forbidden",
        "The storage has no s3.credentialsSecretRef, and this namespace may not use the operator's own identity. " +
          "Name a Secret, or ask the installer for --grant-identity NAMESPACE.",
      );
    }
    const access: BucketAccess = {
      bucket: spec.bucket,
      prefix: normalPrefix(spec.prefix),
      region: spec.region,
      endpoint: endpoint?.href.replace(/\/+$/, ""),
      forcePathStyle: spec.forcePathStyle ?? endpoint !== undefined,
      credentials: await readCredentials(spec, secrets, signal),
    };
    const pem = await readCa(spec, secrets, signal);
    const ca = pem ? { pem, isFor: (host: string): boolean => host.endsWith(endpoint?.hostname ?? "") } : undefined;
    const tuning = { ...DEFAULT_TUNING, ...reach.tuning };
    const transport = new Transport({ addresses, ca, pacer, silenceMs: tuning.silenceMs });
    return new Connection(spec, access, tuning, secrets, transport);
  }

  private constructor(spec: S3Spec, access: BucketAccess, tuning: S3Tuning, secrets: Secrets, transport: Transport) {
    this.spec = spec;
    this.access = access;
    this.tuning = tuning;
    this.#secrets = secrets;
    this.#transport = transport;
    this.#client = this.#newClient();
  }

  get endpoint(): string {
    return this.access.endpoint ?? `AWS S3 in ${this.access.region}`;
  }

  locate(key: string): string {
    return `s3://${this.access.bucket}/${this.access.prefix}${key}`;
  }

  /** A key as the SDK's commands take it. */
  address(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.access.bucket, Key: this.access.prefix + key };
  }

  under(prefix: string): { Bucket: string; Prefix: string } {
    return { Bucket: this.access.bucket, Prefix: this.access.prefix + prefix };
  }

  /** Repeats a request while its failure may pass. `send` builds a new command each time. */
  async call<T>(
    request: Attempt & { signal: AbortSignal; attempts?: number },
    send: (client: S3Client, options: { abortSignal: AbortSignal }) => Promise<T>,
  ): Promise<T> {
    const { signal, attempts = this.tuning.attempts } = request;
    for (let attempt = 1; ; attempt++) {
      signal.throwIfAborted();
      const client = this.#client;
      try {
        // The SDK does not watch the signal while it looks for credentials.
        const result = await abortable(send(client, { abortSignal: signal }), signal);
        this.#hasAnswered = true;
        return result;
      } catch (error) {
        signal.throwIfAborted();
        const failure = this.failure(error, request);
        // A token that expires in mid-run gets some time to be replaced.
        const mayPass = hasExpired(error) ? this.#hasAnswered : failure.reason === "StorageUnreachable";
        if (answerOf(error) && !hasExpired(error)) this.#hasAnswered = true;
        const isRenewed = mayBeStaleCredentials(error) && (await this.#renew(client, attempt, signal));
        const limit = this.#hasAnswered ? attempts : Math.min(attempts, ATTEMPTS_BEFORE_FIRST_ANSWER);
        if (attempt >= limit || !(mayPass || isRenewed)) throw failure;
        if (!isRenewed) await sleep(backoffMs(attempt, this.tuning), signal);
      }
    }
  }

  /** Where a cut listing goes on. One that cannot go on must not pass for whole, nor repeat for ever. */
  nextPage<Markers extends object>(current: Markers, next: Markers): Markers {
    if (Object.values(next).some(Boolean) && JSON.stringify(next) !== JSON.stringify(current)) return next;
    throw notS3(this.endpoint);
  }

  failure(error: unknown, attempt: Attempt): Failure {
    const redact = (text: string): string => this.#secrets.redact(text);
    return s3Failure(error, attempt, { bucket: this.access.bucket, endpoint: this.endpoint, redact });
  }

  [Symbol.dispose](): void {
    this.#transport.close();
  }

  /** Whether the next attempt has other credentials than the client that was refused. */
  async #renew(refused: S3Client, attempt: number, signal: AbortSignal): Promise<boolean> {
    const credentials = await readCredentials(this.spec, this.#secrets, signal);
    if (this.#client !== refused) return true;
    if (credentials && JSON.stringify(credentials) === JSON.stringify(this.access.credentials)) return false;
    this.access = { ...this.access, credentials };
    // A new client has a new provider chain, which remembers nothing.
    this.#client = this.#newClient();
    return credentials !== undefined || attempt === 1;
  }

  #newClient(): S3Client {
    const { region, endpoint, forcePathStyle, credentials } = this.access;
    const client = new S3Client({
      region,
      endpoint,
      forcePathStyle,
      // The SDK adds notes to the object that it is given.
      credentials: credentials && { ...credentials },
      requestHandler: this.#transport,
      maxAttempts: 1,
      followRegionRedirects: false,
      expectContinueHeader: false,
      // Several stores refuse the checksum headers that the SDK adds by default.
      requestChecksumCalculation: "WHEN_REQUIRED",
      responseChecksumValidation: "WHEN_REQUIRED",
    });
    // Content-MD5 is itself signed. Without this the SDK would hash each part again, in one go, on the main thread.
    client.middlewareStack.add(
      (next) => (args) => {
        const { headers } = args.request as { headers: Record<string, string> };
        if (headers["content-md5"]) headers["x-amz-content-sha256"] = "UNSIGNED-PAYLOAD";
        return next(args);
      },
      { step: "build" },
    );
    return client;
  }
}

function normalPrefix(prefix = ""): string {
  const folder = prefix.split("/").filter(Boolean).join("/");
  if (folder === "") return "";
  if (isPlainKey(folder)) return `${folder}/`;
  throw new Failure("InvalidSpec", 's3.prefix may not hold ".", "..", a backslash or a control character.');
}

async function readCredentials(spec: S3Spec, secrets: Secrets, signal: AbortSignal): Promise<Credentials> {
  const ref = spec.credentialsSecretRef;
  if (!ref) return undefined;
  const required = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"] as const;
  const values = await secrets.read(ref, { required, optional: ["AWS_SESSION_TOKEN"] }, signal);
  const accessKeyId = values.AWS_ACCESS_KEY_ID.trim();
  const secretAccessKey = values.AWS_SECRET_ACCESS_KEY.trim();
  const sessionToken = values.AWS_SESSION_TOKEN?.trim() || undefined;
  for (const value of [accessKeyId, secretAccessKey, sessionToken ?? ""]) secrets.mask(value);
  if (!accessKeyId || !secretAccessKey || /[^ -~]/.test(accessKeyId + (sessionToken ?? ""))) {
    throw new Failure(
      "StorageDenied",
      `Secret "${ref.name}" holds an AWS key that is empty, or is not one line of plain text. Write it again.`,
    );
  }
  return { accessKeyId, secretAccessKey, sessionToken };
}

async function readCa(spec: S3Spec, secrets: Secrets, signal: AbortSignal): Promise<string | undefined> {
  if (!spec.caSecretRef) return undefined;
  if (/^http:/i.test(spec.endpoint ?? "")) {
    throw new Failure("InvalidSpec", "s3.caSecretRef needs an https endpoint. Change the endpoint, or remove it.");
  }
  const { "ca.crt": pem } = await secrets.read(spec.caSecretRef, { required: ["ca.crt"] }, signal);
  try {
    new X509Certificate(pem);
  } catch {
    throw new Failure("CertificateRejected", `ca.crt in Secret "${spec.caSecretRef.name}" is not a PEM certificate.`);
  }
  return pem;
}
