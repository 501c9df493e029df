import { Failure } from "../../../base/failure.ts";

export function invalid(problem: string): Failure {
  return new Failure(
    "ArchiveInvalid",
    `This is not a whole Infinispan archive: ${problem}. Take the backup again, or use another.`,
  );
}
