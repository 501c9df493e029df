import { codeOf, Failure, messageOf } from "../../base/failure.ts";
import { isCertificateError } from "../../base/http.ts";
import { printable } from "../../base/text.ts";

/** What the store said, when it said anything. */
export interface Answer {
  status: number;
  code: string;
  message: string;
  /** Where the bucket really is. */
  region: string | undefined;
}

/** A request, as messages name it. */
export interface Attempt {
  /** Such as "write s3://bucket/key". */
  doing: string;
  permission: string;
}

const EXPIRED = new Set(["ExpiredToken", "ExpiredTokenException", "TokenRefreshRequired"]);
const BAD_KEYS = new Set(["InvalidAccessKeyId", "SignatureDoesNotMatch", "InvalidToken", "InvalidSecurity"]);
const PASSING = new Set([
  "BadDigest",
  "ConditionalRequestConflict",
  "IncompleteBody",
  "InternalError",
  // How SeaweedFS reports a body that does not match its MD5.
  "InvalidDigest",
  "KMS.ThrottlingException",
  "OperationAborted",
  "RequestTimeout",
  // The SDK corrects its clock from this answer.
  "RequestTimeTooSkewed",
  "SlowDown",
  "XAmzContentSHA256Mismatch",
]);

/** Works on the SDK's errors, and on the Failures that were made from them. */
export function answerOf(error: unknown): Answer | undefined {
  if (error instanceof Failure) return answerOf(error.cause);
  const { $response, Code } = (error ?? {}) as {
    $response?: { statusCode: number; headers: Record<string, string | undefined> };
    Code?: string;
  };
  if (!$response || !(error instanceof Error)) return undefined;
  const region = $response.headers["x-amz-bucket-region"];
  return { status: $response.statusCode, code: Code ?? "", message: Code ? error.message : "", region };
}

export function hasExpired(error: unknown): boolean {
  return EXPIRED.has(answerOf(error)?.code ?? "");
}

/** The answer to a HEAD has no body, so there a bare 400 may be an expired token. */
export function mayBeStaleCredentials(error: unknown): boolean {
  const { status, code = "" } = answerOf(error) ?? {};
  return EXPIRED.has(code) || BAD_KEYS.has(code) || (code === "" && (status === 400 || status === 403));
}

export function isNotImplemented(error: unknown): boolean {
  const { status, code } = answerOf(error) ?? {};
  return status === 501 || status === 405 || code === "NotImplemented";
}

export function notS3(endpoint: string): Failure {
  return new Failure("StorageRejected", `${endpoint} does not answer as an S3 store does. Check s3.endpoint.`);
}

export function s3Failure(
  error: unknown,
  { doing, permission }: Attempt,
  store: { bucket: string; endpoint: string; redact(text: string): string },
): Failure {
  if (error instanceof Failure) return error;
  const answer = answerOf(error);
  const fail = (reason: Failure["reason"], said: string, advice: string): Failure =>
    new Failure(reason, `Cannot ${doing}: ${printable(store.redact(said), 400).replace(/\.$/, "")}. ${advice}`, {
      cause: error,
    });

  if (error instanceof Error && /^(Credentials|Token)ProviderError$/.test(error.name)) {
    return fail("StorageDenied", error.message, "Set s3.credentialsSecretRef, or give this process a cloud identity.");
  }
  if (isCertificateError(error)) {
    const advice = "Put the CA that signed it in a Secret, as ca.crt, and name that in s3.caSecretRef.";
    return fail("CertificateRejected", `the certificate of ${store.endpoint} is refused (${messageOf(error)})`, advice);
  }
  if (codeOf(error) === "EPROTO" || /^(HPE_INVALID_CONSTANT|ERR_SSL_WRONG_VERSION)/.test(codeOf(error) ?? "")) {
    return fail("StorageRejected", `${store.endpoint} speaks another protocol`, "Check its scheme and port.");
  }
  if (answer && answer.status < 300 && !answer.code && /XML|parse/i.test(messageOf(error).split("\n")[0] ?? "")) {
    return fail("StorageUnreachable", `${store.endpoint} does not answer as an S3 store does`, "Check s3.endpoint.");
  }
  if (!answer || (answer.status < 300 && !answer.code)) {
    const said = `${store.endpoint} does not answer (${messageOf(error).split("\n")[0]})`;
    return fail("StorageUnreachable", said, "Check s3.endpoint, and that the store is running.");
  }

  const { status, code, message, region } = answer;
  const said = `the store answered ${status} ${code}${message && message !== code ? ` (${message})` : ""}`.trim();
  if (code === "NoSuchBucket") {
    return fail("BucketMissing", `there is no bucket "${store.bucket}"`, "Create it, or correct s3.bucket.");
  }
  if (code === "NoSuchKey") return fail("BackupNotFound", "it does not exist", "`lifeboat list` shows what there is.");
  if ((status >= 300 && status < 400) || (code === "AuthorizationHeaderMalformed" && /region/i.test(message))) {
    const advice = region ? `Set s3.region to ${printable(region, 64)}.` : "Check s3.region and s3.endpoint.";
    return fail("InvalidSpec", said, `Redirects are not followed. ${advice}`);
  }
  if (EXPIRED.has(code)) return fail("StorageDenied", said, "Renew the credentials.");
  if (BAD_KEYS.has(code)) return fail("StorageDenied", said, "Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.");
  if (code === "InvalidObjectState") return fail("StorageRejected", said, "Bring it back from the archive tier first.");
  const isLasting = status === 501 || status === 507;
  if (PASSING.has(code) || status === 408 || status === 429 || (status >= 500 && !isLasting)) {
    return fail("StorageUnreachable", said, "Check the store's health.");
  }
  if (status === 401 || status === 403) {
    return fail("StorageDenied", said, `Check the credentials, and that they are granted ${permission}.`);
  }
  return fail(
    "StorageRejected",
    said,
    "Check the storage's settings against what the store supports and has room for.",
  );
}
