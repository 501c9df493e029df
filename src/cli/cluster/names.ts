import { backupKind } from "../../api/backup.ts";
import type { Kind } from "../../api/resource.ts";
import { restoreKind } from "../../api/restore.ts";
import { storageKind } from "../../api/storage.ts";
import { targetKind } from "../../api/target.ts";
import type { ClusterFlags } from "../flags.ts";
import { Cluster } from "./cluster.ts";

const PATIENCE_MS = 3000;

/** The kinds whose names may follow a command or a flag. */
const KINDS_AFTER: [string[], Kind[]][] = [
  [["backup", "restore", "--target", "--source-target"], [targetKind]],
  [["--storage", "--copy-to", "--safety-storage"], [storageKind]],
  [["--backup", "inspect", "verify", "download"], [backupKind]],
  [["--undo"], [restoreKind]],
  [
    ["describe", "cancel"],
    [backupKind, restoreKind],
  ],
];

/** For shell completion, which has nowhere to show an error. */
export async function namesFor(word: string, flags: ClusterFlags): Promise<string[]> {
  const [, kinds = []] = KINDS_AFTER.find(([words]) => words.includes(word)) ?? [];
  try {
    using cluster = new Cluster(flags, AbortSignal.timeout(PATIENCE_MS));
    const lists = await Promise.all(kinds.map((kind) => cluster.list(kind)));
    return lists.flat().map(({ metadata }) => metadata.name);
  } catch {
    return [];
  }
}
