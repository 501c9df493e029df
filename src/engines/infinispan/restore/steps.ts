import type { Change } from "../../../api/restore.ts";
import type { Counter } from "../archive/counters.ts";
import type { Entries } from "../archive/scan.ts";
import type { Kind } from "../parts.ts";

/** What a restore does to one part of the target. */
export interface Step {
  change: Change;
  kind: Kind;
  /** In the target. */
  name: string;
  /** What happens to the present part first. The server by itself would keep or add to it. */
  first?: "remove" | "clear" | undefined;
  /** Absent when nothing is to be uploaded. */
  definition?: Buffer | undefined;
  uploadBytes: number;
  counter?: Counter;
  /** A cache's entries, and the cache of the archive that has them. */
  load?: { from: string; entries: Entries; dropsEntries: boolean } | undefined;
}

export function stepOf(kind: Kind, name: string, action: Change["action"], notes: string[] = []): Step {
  const change = { kind, name, action, ...(notes.length > 0 ? { note: notes.join(" ") } : {}) };
  return { change, kind, name, uploadBytes: 0 };
}
