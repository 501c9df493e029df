import { Failure } from "../base/failure.ts";

/** Thrown by a decoder, which does not know what it reads. The message completes "… is damaged: ". */
export class Undecodable extends Error {
  override readonly name = "Undecodable";
}

export function damaged(location: string, why: string): Failure {
  return new Failure("BackupDamaged", `${location} is damaged: ${why}. Use another backup, or another copy of it.`);
}
