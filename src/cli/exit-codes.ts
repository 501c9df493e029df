import { Failure } from "../base/failure.ts";
import { failureReasons, type Reason } from "../base/reasons.ts";

export const EXIT = {
  ok: 0,
  failed: 1,
  badInput: 2,
  unreachable: 3,
  partlyWritten: 4,
  alreadyApplied: 5,
  interrupted: 130,
} as const;
export type ExitCode = (typeof EXIT)[keyof typeof EXIT];

const BAD_INPUT: Reason[] = ["InvalidSpec", "ResourceMissing", "SecretMissing", "BackupNotFound", "BucketMissing"];

function isReason(reason: string): reason is Reason {
  return Object.hasOwn(failureReasons, reason);
}

export function exitCodeOf(reason: string): ExitCode {
  if (!isReason(reason)) return EXIT.failed;
  if (reason === "AlreadyApplied") return EXIT.alreadyApplied;
  if (BAD_INPUT.includes(reason)) return EXIT.badInput;
  return failureReasons[reason][0] === "wait" ? EXIT.unreachable : EXIT.failed;
}

/** A mistake in what was typed, or in a file that was named. */
export function badInput(message: string): Failure {
  return new Failure("InvalidSpec", message);
}
