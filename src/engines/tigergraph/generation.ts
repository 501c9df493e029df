import { Failure } from "../../base/failure.ts";
import { printable } from "../../base/text.ts";
import { compareVersions, parseVersion, type Version } from "../../base/version.ts";

/** gbar writing one .tgz, gbar writing a folder on each node, and `gadmin backup`. */
export type Generation = "gbar-file" | "gbar-folder" | "gadmin";

export function isAtLeast(version: string, least: Version): boolean {
  return compareVersions(parseVersion(version) ?? [0, 0, 0], least) >= 0;
}

export function generationOf(version: string): Generation {
  return isAtLeast(version, [3, 7, 0]) ? "gadmin" : isAtLeast(version, [2, 1, 0]) ? "gbar-folder" : "gbar-file";
}

/** Until 3.9.3 a backup's folder lacks its metadata, without which only the cluster that made it can restore it. */
export function keepsMetadataApart(version: string): boolean {
  return generationOf(version) === "gadmin" && !isAtLeast(version, [3, 9, 3]);
}

/** Reads `gadmin version`. Older releases print only rows that name a branch. */
export function versionIn(output: string): string {
  const match =
    /TigerGraph version:?\s*(\d+\.\d+(?:\.\d+)?)/i.exec(output) ?? /\b(?:release|tg)_(\d+\.\d+(?:\.\d+)?)/.exec(output);
  if (match?.[1]) return match[1];
  throw new Failure(
    "WrongEngine",
    `"gadmin version" printed no TigerGraph version: "${printable(output, 200)}". Check the pod and tigergraph.gadmin.`,
  );
}

export function assertVersionAccepts(target: string, backup: string): void {
  const [current, archived] = [parseVersion(target), parseVersion(backup)];
  if (!current || !archived) return;
  const isLenient = generationOf(target) === "gbar-file";
  if (isLenient ? current[0] === archived[0] && current[1] >= archived[1] : compareVersions(current, archived) === 0)
    return;
  const rule = isLenient ? "the same major version and the same or an earlier minor one" : "exactly that version";
  throw new Failure(
    "IncompatibleVersion",
    `The backup is of TigerGraph ${backup}, but ${target} restores only backups of ${rule}. ` +
      `Restore into ${backup}, or set ignoreVersion.`,
  );
}

/** A backup's name becomes a path and an argument, and comes from logs, manifests and users. */
export function checkedName(name: string): string {
  if (/^[A-Za-z0-9][-\w.]{0,254}$/.test(name)) return name;
  throw new Failure(
    "InvalidSpec",
    `"${printable(name, 100)}" cannot be the name of a TigerGraph backup. Use one from the target's status.localBackups.`,
  );
}
