import type { Artifact } from "../../archive/manifest.ts";
import type { StoredBackup } from "../engine.ts";
import { type Cluster, type Node, script } from "./cluster.ts";
import type { RestoreNotes } from "./notes.ts";

// A backup is unpacked beside the tool's own and then renamed into place. One of the same name that is already there
// steps aside and comes back afterwards. Every step can be repeated, also by nodes that share the folder.
const RECEIVE = {
  tar: 'mkdir -p "$1/new"; tar -xf - -C "$1/new"; cat >/dev/null',
  tgz: 'mkdir -p "$1/new"; cat >"$1/new/$2"',
  dump: 'mkdir -p "$1"; cat >"$1/metadata"',
};
const PLACE = `
[ -e "$1/new/$2" ] || exit 0
cd "$1"
[ ! -e "../$2" ] || mv "../$2" kept
: >placed
mv "new/$2" ..`;
const REMOVE = `
if [ -d "$1" ]; then
  cd "$1"
  [ ! -e placed ] || { rm -rf "../$2"; rm -f placed; }
  [ ! -e kept ] || mv kept "../$2"
  cd /; rm -rf "$1"
fi
rm -rf "$3"`;

interface Staging {
  backupPath: string;
  name: string;
}

export function stagingFolder({ backupPath }: Staging, attemptId: string): string {
  return `${backupPath}/.${attemptId}`;
}

/** gbar needs each share on its own node. gadmin finds one anywhere, so shares go round if there are fewer nodes. */
export function nodeFor({ nodes }: Cluster, { name }: Artifact): Node {
  const number = Number(/^node-([1-9]\d*)$/.exec(name)?.[1] ?? 1);
  return nodes[(number - 1) % nodes.length] ?? nodes[0];
}

export async function stage(
  cluster: Cluster,
  source: StoredBackup,
  staging: Staging,
  id: string,
  signal: AbortSignal,
): Promise<void> {
  const args = [stagingFolder(staging, id), staging.name];
  for (const artifact of source.manifest.artifacts) {
    const text = RECEIVE[artifact.format as keyof typeof RECEIVE];
    const input = { bytes: source.read(artifact), sizeBytes: artifact.sizeBytes };
    await nodeFor(cluster, artifact).shell.write(script("Putting the backup back", text, ...args), input, signal);
  }
  for (const { shell } of cluster.nodes) await shell.run(script("Putting the backup back", PLACE, ...args), signal);
}

/** Removes what a restore brought to the nodes, and its log. */
export async function unstage({ nodes }: Cluster, { run, staged }: RestoreNotes, signal: AbortSignal): Promise<void> {
  const args = staged ? [stagingFolder(staged, run.id), staged.name] : ["", ""];
  const command = script("Removing the restored archive", REMOVE, ...args, run.folder);
  for (const { shell } of nodes) await shell.run(command, signal);
}
