import { stripVTControlCharacters } from "node:util";
import type { LocalBackup } from "../../api/target.ts";
import { Failure } from "../../base/failure.ts";
import { KiB } from "../../base/size.ts";
import { listNames } from "../../base/text.ts";
import { type Cluster, onEveryNode, script } from "./cluster.ts";
import { checkedName, isAtLeast } from "./generation.ts";

// The layout of "gbar list" is not documented, so its folder is read instead.
const LIST_FOLDER = `cd "$1" 2>/dev/null || exit 0; for name in *-[0-9]*; do [ ! -e "$name" ] || du -sk "./$name"; done`;
const UNITS = ["B", "KB", "MB", "GB", "TB", "PB"];

/** The tool's own backups, newest first. */
export async function listLocalBackups(cluster: Cluster, signal: AbortSignal): Promise<LocalBackup[]> {
  const { generation, settings, target, nodes, env } = cluster;
  let backups: LocalBackup[] = [];
  if (generation === "gadmin" && (settings.backupPath || settings.usesOwnBucket)) {
    const command = { ...script("gadmin backup list", '"$@" backup list 2>&1', ...target.gadmin), env };
    backups = parseBackupTable(await nodes[0].shell.run(command, signal));
  } else if (settings.backupPath) {
    backups = parseFolders(
      await onEveryNode(cluster, script("Listing backups", LIST_FOLDER, settings.backupPath), signal),
    );
  }
  return backups.sort((a, b) => (b.time ?? "").localeCompare(a.time ?? ""));
}

/** The columns of `gadmin backup list` vary by version, so they are found by their headings. */
export function parseBackupTable(output: string): LocalBackup[] {
  const [headings = [], ...rows] = stripVTControlCharacters(output)
    .split("\n")
    .filter((line) => line.trimStart().startsWith("|"))
    .map((line) => line.split("|").map((cell) => cell.trim()));
  return rows.flatMap((row) => {
    const cell = (heading: string): string => row[headings.indexOf(heading)] ?? "";
    const [, amount, unit = ""] = /^(\d{1,6}(?:\.\d+)?) ?([A-Z]?B)$/.exec(cell("SIZE").toUpperCase()) ?? [];
    const sizeBytes = Math.round(Number(amount) * KiB ** UNITS.indexOf(unit));
    const isSized = UNITS.includes(unit) && Number.isSafeInteger(sizeBytes);
    const details = { time: timeIn(cell("CREATED AT")), version: cell("VERSION") || undefined };
    return cell("TAG") ? [{ id: cell("TAG"), sizeBytes: isSized ? sizeBytes : undefined, ...details }] : [];
  });
}

function parseFolders(outputs: string[]): LocalBackup[] {
  const found = new Map<string, LocalBackup>();
  for (const [, size, id = "", stamp = ""] of outputs.join("\n").matchAll(/^(\d+)\s+\.\/(.+-(\d{14})(?:\.tgz)?)$/gm)) {
    const time = timeIn(stamp.replace(/(....)(..)(..)(..)(..)(..)/, "$1-$2-$3 $4:$5:$6"));
    found.set(id, { id, time, sizeBytes: (found.get(id)?.sizeBytes ?? 0) + Number(size) * KiB });
  }
  return [...found.values()];
}

/** A time with no zone is taken as UTC, which is what containers keep. */
function timeIn(text: string): string | undefined {
  const [, date, time, zone = "Z"] = /^(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d:\d\d)(Z|[-+]\d\d:\d\d)?$/.exec(text) ?? [];
  const ms = Date.parse(`${date}T${time}${zone}`);
  return date && !Number.isNaN(ms) ? new Date(ms).toISOString() : undefined;
}

/** As in gbar 1.x, a bare tag there means its newest backup. */
export async function findLocalBackup(cluster: Cluster, wanted: string, signal: AbortSignal): Promise<LocalBackup> {
  checkedName(wanted);
  const backups = await listLocalBackups(cluster, signal);
  const tagOf = (id: string): string => id.replace(/(-[0-9a-f]{12})?-\d{14}\.tgz$/, "");
  const found =
    backups.find(({ id }) => id === wanted || id === `${wanted}.tgz`) ?? backups.find(({ id }) => tagOf(id) === wanted);
  if (found) return { ...found, id: checkedName(found.id) };
  const present =
    listNames(
      backups.map(({ id }) => id),
      5,
    ) || "none";
  throw new Failure(
    "BackupNotFound",
    `TigerGraph has no backup "${wanted}" on its disk. Name one that it has: ${present}.`,
  );
}

export async function removeLocalBackup(cluster: Cluster, name: string, signal: AbortSignal): Promise<void> {
  const { generation, settings, target, nodes, version, env } = cluster;
  if (generation === "gadmin") {
    // Whether it asks, and whether it takes -y, is documented only from 3.10.
    const argv = [
      ...target.gadmin,
      "backup",
      "remove",
      checkedName(name),
      ...(isAtLeast(version, [3, 10, 0]) ? ["-y"] : []),
    ];
    await nodes[0].shell.run({ ...script("gadmin backup remove", 'echo y | "$@"', ...argv), env }, signal);
  } else if (settings.backupPath) {
    await onEveryNode(
      cluster,
      { label: "Removing a backup", argv: ["rm", "-rf", `${settings.backupPath}/${checkedName(name)}`] },
      signal,
    );
  }
}
