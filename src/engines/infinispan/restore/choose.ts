import type { RestoreBlock } from "../../../api/engines/index.ts";
import type { Change } from "../../../api/restore.ts";
import { Failure } from "../../../base/failure.ts";
import { listNames } from "../../../base/text.ts";
import type { Archive, ArchivedPart } from "../archive/scan.ts";
import { assertArchivable, assertPresent, KINDS, type Kind, kinds, label } from "../parts.ts";

export interface Choice {
  /** Each with its name in the target. */
  parts: { part: ArchivedPart; name: string }[];
  /** What must not exist afterwards. */
  removals: { kind: Kind; name: string }[];
}

export function chooseBySelection(archive: Archive, options: RestoreBlock<"infinispan">): Choice {
  const renames = new Map(Object.entries(options.rename ?? {}));
  const parts = kinds.flatMap((kind) => {
    const all = archive.parts.filter((part) => part.kind === kind);
    const names = all.map(({ name }) => name);
    const wanted = new Set(options[KINDS[kind].option] ?? names);
    assertPresent(kind, [...wanted], names, "The backup");
    const chosen = all
      .filter(({ name }) => wanted.has(name))
      .map((part) => ({ part, name: (kind === "cache" ? renames.get(part.name) : undefined) ?? part.name }));
    const targets = chosen.map(({ name }) => name);
    assertArchivable(kind, targets);
    if (kind === "cache") {
      const mentioned = [...renames.keys(), ...Object.keys(options.convert ?? {})];
      assertPresent(kind, mentioned, [...wanted], "For rename and convert, the selection");
      assertDistinct(targets);
    }
    return chosen;
  });
  return { parts, removals: [] };
}

function assertDistinct(caches: string[]): void {
  const twice = caches.toSorted().find((name, index, sorted) => name === sorted[index + 1]);
  if (twice !== undefined) {
    throw new Failure(
      "InvalidSpec",
      `Two caches would be restored as ${listNames([twice])}. Rename one differently, or leave it out of caches.`,
    );
  }
  const internal = caches.find((name) => name.startsWith("___"));
  if (internal) {
    throw new Failure("InvalidSpec", `The name ${listNames([internal])} is reserved for the server. Use another.`);
  }
}

/** What was there before comes back from the safety backup; what was created goes. */
export function chooseToUndo(archive: Archive, changes: Change[]): Choice {
  const choice: Choice = { parts: [], removals: [] };
  for (const kind of kinds) {
    const archived = new Map(archive.parts.filter((part) => part.kind === kind).map((part) => [part.name, part]));
    for (const { name, action } of changes.filter((change) => change.kind === kind)) {
      const part = archived.get(name);
      if (part) choice.parts.push({ part, name });
      else if (action === "Create") choice.removals.push({ kind, name });
      else throw new Failure("PartMissing", `The safety backup lacks the ${label(kind, name)}. Use another backup.`);
    }
  }
  return choice;
}
