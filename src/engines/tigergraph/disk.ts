import { Failure } from "../../base/failure.ts";
import { formatSize, KiB } from "../../base/size.ts";
import { type Cluster, onEveryNode, script } from "./cluster.ts";

/** The vendor's example packs a store of 278 GB into 64 GB. */
export const PACKING_RATIO = 4;

// A store that is in use loses files under du, which then fails but still prints a total.
const MEASURE = `
for path; do
  while [ ! -d "$path" ]; do path=$(dirname "$path"); done
  df -Pk "$path" | tail -n 1
done
du -skL "$1" 2>/dev/null || true`;

interface Volume {
  path: string;
  mount: string;
  freeBytes: number;
}

export interface NodeDisk {
  podName: string;
  storeBytes: number;
  store: Volume;
  backups: Volume;
}

export async function measureDisks(cluster: Cluster, backupPath: string, signal: AbortSignal): Promise<NodeDisk[]> {
  const { storePath } = cluster.settings;
  const outputs = await onEveryNode(cluster, script("Measuring disk space", MEASURE, storePath, backupPath), signal);
  return cluster.nodes.map(({ pod }, index) => {
    const [store = "", backups = "", used = ""] = outputs[index]?.split("\n") ?? [];
    const storeBytes = (Number.parseInt(used, 10) || 0) * KiB;
    return { podName: pod.name, storeBytes, store: volumeIn(store, storePath), backups: volumeIn(backups, backupPath) };
  });
}

function volumeIn(line: string, path: string): Volume {
  const [, free, mount] = /\s(\d+)\s+(?:\d+%|-)\s+(\/.*)$/.exec(line) ?? [];
  if (free && mount) return { path, mount, freeBytes: Number(free) * KiB };
  throw new Failure("EngineFailed", `"df -Pk" does not tell how much room ${path} has. Check the container's tools.`);
}

/** Fails if the node lacks room for a second store and the archive; with `goOn`, returns that as a warning. */
export function checkRoom(
  disk: NodeDisk,
  needs: { storeBytes: number; archiveBytes: number },
  goOn: boolean,
): string[] {
  const { storeBytes, archiveBytes } = needs;
  const demands: [Volume, number][] =
    disk.store.mount === disk.backups.mount
      ? [[disk.backups, storeBytes + archiveBytes]]
      : [
          [disk.store, storeBytes],
          [disk.backups, archiveBytes],
        ];
  return demands.flatMap(([{ path, freeBytes }, bytes]) => {
    if (freeBytes >= bytes) return [];
    const lack = `Pod ${disk.podName} has ${formatSize(freeBytes)} free at ${path}, and about ${formatSize(bytes)} is needed.`;
    if (goOn) return [lack];
    throw new Failure("NoSpace", `${lack} Free some, or set tigergraph.continueOnLowDisk.`);
  });
}
