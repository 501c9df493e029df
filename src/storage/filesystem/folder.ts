import { realpath, stat } from "node:fs/promises";
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import type { StorageSpec } from "../../api/storage.ts";
import { Failure } from "../../base/failure.ts";
import { printable } from "../../base/text.ts";
import { diskFailure, isAbsence, missingFolder } from "./failures.ts";

/** The real path of a storage's folder, if the installer allows it. */
export async function resolveFolder(
  { path = "", claimName }: NonNullable<StorageSpec["filesystem"]>,
  { filesystemRoots, claimMounts }: { filesystemRoots: string[]; claimMounts: Record<string, string> },
): Promise<string> {
  try {
    const folder = await (claimName ? mountOf(claimName, claimMounts) : allowedPath(path, filesystemRoots));
    await assertFolder(folder);
    return folder;
  } catch (error) {
    throw diskFailure(error, claimName ? `of claim "${claimName}"` : path);
  }
}

/** The folder is never created: a share that is not mounted must not pass for an empty store. */
export async function assertFolder(folder: string): Promise<void> {
  const found = await stat(folder).catch((error: unknown) => (isAbsence(error) ? undefined : Promise.reject(error)));
  if (!found?.isDirectory()) throw missingFolder(folder);
}

/** Resolves the links in as much of the path as exists. */
export async function realPathOf(path: string): Promise<string> {
  try {
    return await realpath(path);
  } catch (error) {
    if (!isAbsence(error) || dirname(path) === path) throw error;
    return join(await realPathOf(dirname(path)), basename(path));
  }
}

export function isWithin(path: string, folder: string): boolean {
  const way = relative(folder, path);
  return way.split(sep)[0] !== ".." && !isAbsolute(way);
}

function mountOf(claimName: string, claimMounts: Record<string, string>): Promise<string> {
  const mount = Object.hasOwn(claimMounts, claimName) ? claimMounts[claimName] : undefined;
  if (mount !== undefined) return realPathOf(resolve(mount));
  throw new Failure(
    "Unsupported",
    `The claim "${claimName}" is mounted only in the Jobs that carry out runs, so it cannot be reached from here. ` +
      "Use filesystem.path or s3 for this.",
  );
}

async function allowedPath(path: string, roots: string[]): Promise<string> {
  if (!isAbsolute(path) || /\p{Cc}/u.test(path)) {
    throw new Failure("InvalidSpec", `filesystem.path "${printable(path)}" must be an absolute path, like /backups.`);
  }
  const written = resolve(path);
  // A path that cannot be resolved is judged as written, so that errors tell nothing of what lies outside the roots.
  const judged = await realPathOf(written).catch(() => written);
  const realRoots = await Promise.all(roots.map((root) => realPathOf(resolve(root))));
  if (realRoots.some((root) => isWithin(judged, root))) return realPathOf(judged);
  const allowed = roots.length > 0 ? `only ${roots.join(", ")}` : "no folder";
  throw new Failure(
    "Forbidden",
    `filesystem.path ${path} leads outside what this namespace may use (${allowed}). ` +
      "The installer allows a folder with --filesystem-root DIR and --grant-filesystem NAMESPACE.",
  );
}
