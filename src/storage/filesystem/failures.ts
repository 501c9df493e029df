import { codeOf, Failure, messageOf } from "../../base/failure.ts";
import { printable } from "../../base/text.ts";

export function isAbsence(error: unknown): boolean {
  return codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR";
}

export function missingFolder(path: string): Failure {
  return new Failure("BucketMissing", `There is no folder ${path}. Create or mount it, or correct its name.`);
}

/** Turns an error of the operating system into a Failure. Any other error is returned as it is. */
export function diskFailure(error: unknown, folder: string): unknown {
  if (!(error instanceof Error && "syscall" in error)) return error;
  const said = `The folder ${folder} cannot be used (${printable(messageOf(error))}).`;
  switch (codeOf(error)) {
    case "EACCES":
    case "EPERM":
    case "EROFS":
      return new Failure("StorageDenied", `${said} Let user ${process.getuid?.()} read and write it.`);
    case "ENOSPC":
    case "EDQUOT":
    case "EFBIG":
      return new Failure("StorageRejected", `${said} Free some space, or enlarge the volume.`);
    case "EEXIST":
    case "EISDIR":
    case "ELOOP":
    case "ENAMETOOLONG":
    case "ENOTDIR":
      return new Failure("StorageRejected", `${said} Check what lies at that path.`);
    default:
      return new Failure("StorageUnreachable", `${said} Check the volume and its mount.`, { cause: error });
  }
}
