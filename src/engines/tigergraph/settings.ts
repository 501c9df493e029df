import { stripVTControlCharacters } from "node:util";
import * as z from "zod";
import type { TargetBlock } from "../../api/engines/index.ts";
import { ABSOLUTE_PATH } from "../../api/engines/tigergraph.ts";
import { Failure } from "../../base/failure.ts";
import type { Shell } from "../../shell/shell.ts";
import type { Cluster } from "./cluster.ts";
import { isAtLeast } from "./generation.ts";

const OLD_STORE_PATH = "/home/tigergraph/tigergraph/gstore";

// Only these keys are read: the same configuration holds AWS credentials.
const READ_FROM_GADMIN = `
for key in Backup.Local.Enable Backup.Local.Path Backup.S3.Enable DataRoot HostList; do
  value=$("$@" config get "System.$key") || [ $key = Backup.Local.Path ] || { echo "$value"; exit 1; }
  printf '%s: ' $key; printf %s "$value" | tr -d '\\n'; echo
done`;
const READ_FROM_FILE = `grep -E '^[[:space:]]*(store_local|path)[[:space:]]*:' "$1" || [ $? = 1 ]`;

const WRITE_WITH_GADMIN = `
path=$1; shift
"$@" config set System.Backup.S3.Enable false
"$@" config set System.Backup.Local.Path "$path"
"$@" config set System.Backup.Local.Enable true
"$@" config apply -y`;
const WRITE_TO_FILE = `
cp -p "$2" "$2.new"
{ grep -vE '^[[:space:]]*(store_local|path)[[:space:]]*:' "$2" || [ $? = 1 ]; printf 'store_local: True\\npath: %s\\n' "$1"; } >"$2.new"
mv "$2.new" "$2"`;

export interface Settings {
  /** Undefined unless the tool is set to keep backups on the nodes' disks. */
  backupPath: string | undefined;
  /** gadmin is set to upload by itself. Those backups can be listed and restored, but not read. */
  usesOwnBucket?: boolean;
  storePath: string;
  dataRoot?: string;
  /** Unknown before 3.0. */
  nodeCount?: number;
}

export async function readSettings(
  shell: Shell,
  target: TargetBlock<"tigergraph">,
  version: string,
  signal: AbortSignal,
): Promise<Settings> {
  const read = async (text: string, args: string[]): Promise<Map<string, string>> => {
    const command = { label: "Reading TigerGraph's configuration", argv: ["sh", "-c", text, "sh", ...args] };
    const lines = stripVTControlCharacters(await shell.run(command, signal)).matchAll(/^\s*([\w.]+)\s*:(.*)$/gm);
    return new Map(lines.map(([, key = "", value = ""]) => [key, value.trim().replace(/^(["'])(.*)\1$/, "$2")]));
  };
  const usesGadmin = isAtLeast(version, [3, 0, 0]);
  if (usesGadmin === Boolean(target.gbarConfigPath)) {
    const next = usesGadmin
      ? "has no gbar configuration file. Remove tigergraph.gbarConfigPath."
      : 'keeps gbar\'s settings in a file. Set tigergraph.gbarConfigPath to the one that "gbar config" opens.';
    throw new Failure("InvalidSpec", `TigerGraph ${version} ${next}`);
  }
  if (target.gbarConfigPath) {
    const values = await read(READ_FROM_FILE, [target.gbarConfigPath]);
    const backupPath = isOn(values.get("store_local")) ? pathIn(values.get("path")) : undefined;
    return { backupPath, storePath: pathIn(target.storePath) ?? OLD_STORE_PATH };
  }

  const values = await read(READ_FROM_GADMIN, target.gadmin);
  const [dataRoot, nodeCount] = [pathIn(values.get("DataRoot")), countHosts(values.get("HostList"))];
  if (!dataRoot || !nodeCount) {
    throw new Failure("EngineFailed", 'System.DataRoot or System.HostList is unreadable. Check "gadmin config get".');
  }
  const isLocal = isOn(values.get("Backup.Local.Enable"));
  const usesOwnBucket = isAtLeast(version, [3, 7, 0]) && isOn(values.get("Backup.S3.Enable"));
  const backupPath = isLocal && !usesOwnBucket ? pathIn(values.get("Backup.Local.Path")) : undefined;
  return {
    backupPath,
    usesOwnBucket,
    storePath: pathIn(target.storePath) ?? `${dataRoot}/gstore`,
    dataRoot,
    nodeCount,
  };
}

/** The folder in which the tool will keep backups once `applySettings` has run. */
export function plannedBackupPath({ target, settings }: Cluster): string {
  const path = pathIn(target.configure?.backupPath) ?? settings.backupPath;
  if (path) return path;
  throw new Failure(
    "InvalidSpec",
    "TigerGraph is not set to keep backups in a folder on its nodes, which is where Lifeboat takes them from. " +
      "Turn local backups on, or let Lifeboat do so with tigergraph.configure.backupPath.",
  );
}

/** Changes the tool's configuration, if the target asks for that and it differs. */
export async function applySettings(cluster: Cluster, signal: AbortSignal): Promise<void> {
  const { target, settings, nodes } = cluster;
  const path = plannedBackupPath(cluster);
  if (path === settings.backupPath) return;
  const args = target.gbarConfigPath
    ? [WRITE_TO_FILE, "sh", path, target.gbarConfigPath]
    : [WRITE_WITH_GADMIN, "sh", path, ...target.gadmin];
  await nodes[0].shell.run({ label: "Changing TigerGraph's configuration", argv: ["sh", "-ec", ...args] }, signal);
  Object.assign(settings, { backupPath: path, usesOwnBucket: false });
}

function isOn(value: string | undefined): boolean {
  return /^true\b/i.test(value ?? "");
}

function pathIn(value: string | undefined): string | undefined {
  return value && ABSOLUTE_PATH.test(value) ? value.replace(/\/$/, "") : undefined;
}

function countHosts(json = ""): number | undefined {
  try {
    return z.array(z.unknown()).parse(JSON.parse(json)).length;
  } catch {
    return undefined;
  }
}
