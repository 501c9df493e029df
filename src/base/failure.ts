import { failureReasons, type Reason } from "./reasons.ts";

/** An expected way to fail. The message names the cause and the next step, and goes to the user as it is. */
export class Failure extends Error {
  override readonly name = "Failure";
  readonly reason: Reason;

  constructor(reason: Reason, message: string, options?: ErrorOptions) {
    super(message, options);
    this.reason = reason;
  }

  get isTemporary(): boolean {
    return failureReasons[this.reason][0] === "wait";
  }
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error, such as ENOENT. */
export function codeOf(error: unknown): string | undefined {
  const code: unknown = error instanceof Error && "code" in error ? error.code : undefined;
  return typeof code === "string" ? code : undefined;
}

/** Finds the Failure in an error, which Node and disposers may have wrapped. */
export function toFailure(error: unknown): Failure {
  let inner = error;
  for (let depth = 0; depth < 8 && inner instanceof Error; depth++) {
    if (inner instanceof Failure) return inner;
    inner = "suppressed" in inner ? inner.suppressed : inner.cause;
  }
  return new Failure("InternalError", `Unexpected error: ${messageOf(error)}`, { cause: error });
}

export function hasReason(error: unknown, ...reasons: Reason[]): boolean {
  return reasons.includes(toFailure(error).reason);
}
