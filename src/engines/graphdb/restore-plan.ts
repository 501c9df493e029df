import type { RestoreBlock } from "../../api/engines/index.ts";
import type { Change } from "../../api/restore.ts";
import { Failure } from "../../base/failure.ts";
import { listNames } from "../../base/text.ts";
import { parseVersion } from "../../base/version.ts";
import { type CheckedArchive, SYSTEM_DATA } from "./archive.ts";
import type { ServerVersion } from "./server.ts";

/** What the backup and the target hold. */
interface Inventory {
  archived: string[];
  hasSystemData: boolean;
  existing: string[];
}

export interface Plan {
  restore: Change[];
  remove: Change[];
  system: Change | undefined;
}

export function changesOf({ restore, remove, system }: Plan): Change[] {
  return [...restore, ...remove, ...(system ? [system] : [])];
}

export function planRestore(options: RestoreBlock<"graphdb">, inventory: Inventory): Plan {
  const { existing } = inventory;
  const chosen = [...new Set(options.repositories ?? inventory.archived)];
  if (options.confirmRemoveAll && !options.removeStaleRepositories) {
    throw new Failure("InvalidSpec", "confirmRemoveAll has no effect without removeStaleRepositories. Remove it.");
  }
  const stale = options.removeStaleRepositories ? existing.filter((id) => !chosen.includes(id)) : [];
  const plan = planOf({ restore: chosen, remove: stale, systemData: options.systemData }, inventory);
  if (stale.length > 0 && stale.length === existing.length && !options.confirmRemoveAll) {
    throw new Failure(
      "InvalidSpec",
      `removeStaleRepositories would delete every repository of the target: ${listNames(stale)}. ` +
        "If you mean that, also set confirmRemoveAll: true.",
    );
  }
  return plan;
}

export function planUndo(changes: Change[], inventory: Inventory): Plan {
  const repositories = changes.filter(({ kind }) => kind === "repository");
  const restore = repositories.filter(({ action }) => action !== "Create").map(({ name }) => name);
  // One that the failed restore left half made may not be listed, so each is removed regardless.
  const remove = repositories.filter(({ action }) => action === "Create").map(({ name }) => name);
  return planOf({ restore, remove, systemData: changes.some(({ kind }) => kind === SYSTEM_DATA.kind) }, inventory);
}

function planOf(wish: { restore: string[]; remove: string[]; systemData: boolean }, inventory: Inventory): Plan {
  const { archived, existing, hasSystemData } = inventory;
  const unknown = wish.restore.filter((id) => !archived.includes(id));
  if (unknown.length > 0) {
    const present = listNames(archived) || "none";
    throw new Failure("PartMissing", `The backup has no repository ${listNames(unknown)}. Choose from: ${present}.`);
  }
  if (wish.systemData && !hasSystemData) {
    throw new Failure("PartMissing", "The backup has no system data. Use one that was taken with systemData: true.");
  }
  const change = (name: string, action: Change["action"]): Change => ({ kind: "repository", name, action });
  return {
    restore: wish.restore.toSorted().map((id) => change(id, existing.includes(id) ? "Replace" : "Create")),
    remove: wish.remove.toSorted().map((id) => change(id, "Remove")),
    system: wish.systemData ? { ...SYSTEM_DATA, action: "Replace" } : undefined,
  };
}

/** An imported archive has no version, so its own traits count too. */
export function assertAccepts(target: ServerVersion, madeBy: string, archive: CheckedArchive): void {
  const source = parseVersion(madeBy);
  let problem: string | undefined;
  if (source && !target.isAtLeast(source)) problem = `was made by the newer GraphDB ${source.join(".")}`;
  else if (archive.usesLz4 && !target.isAtLeast([10, 4, 0])) problem = "is compressed in the way of 10.4 and later";
  // 10.8 fails on either; on the marker only after it has replaced the data.
  else if (!source && (archive.hasSuccessMarker || archive.formatVersion > 2) && !target.isAtLeast([11, 0, 0])) {
    problem = "has the format of GraphDB 11 or later";
  }
  if (!problem) return;
  throw new Failure(
    "IncompatibleVersion",
    `The backup ${problem}, and the target runs ${target.text}. Upgrade the target, or set ignoreVersion: true.`,
  );
}
