import { statfsSync } from "node:fs";
import type { Change } from "../../api/restore.ts";
import type { ByteStream } from "../../base/bytes.ts";
import { Failure } from "../../base/failure.ts";
import { formatSize } from "../../base/size.ts";
import { listNames } from "../../base/text.ts";
import type { RestoreRequest } from "../engine.ts";
import { assertSameChanges } from "../recheck.ts";
import { readVolumeArchive, scopeOf } from "./archive.ts";
import { takeCensus } from "./census.ts";
import { Cursor } from "./cursor.ts";
import { dataIn, onDisk, type Pause } from "./disk.ts";
import { Tally } from "./pack.ts";
import { type Path, parentsOf, quoted, Selection, textOf } from "./paths.ts";

export interface RestorePlan {
  selection: Selection;
  /** Whether the selection is removed before the archive is unpacked. */
  replaces: boolean;
  /** For each file outside the selection that has a hard link inside it: the first such link. */
  standIns: Map<Path, Path>;
  changes: Change[];
  warnings: string[];
  /** Looks at the volume again, without reading the archive. */
  assertStillFits(pause: Pause): Promise<void>;
}

/** Reads the whole archive, looks at the volume, and writes nothing. */
export async function planRestore(
  root: string,
  archive: ByteStream,
  { options, undo }: RestoreRequest<"volume">,
  pause: Pause,
): Promise<RestorePlan> {
  const asked = Selection.parse(undo ? undo.map(({ name }) => name) : options.paths);
  const { scope, found, standIns, dataBytes, special } = await survey(archive, asked, pause);
  const missing = asked.paths.filter((path) => path !== "" && !found.has(path));
  if (missing.length > 0 && !undo) {
    throw new Failure(
      "PartMissing",
      `The backup has no ${listNames(missing.map(textOf))}. "lifeboat inspect" lists what it holds.`,
    );
  }

  // What an undo names and its safety backup lacks was created by the restore, and goes.
  const selection = undo ? asked : asked.intersect(scope);
  const replaces = options.mode === "Replace";
  const look = async (pause: Pause): Promise<Change[]> => {
    const changes = changesTo(root, selection, (path) => {
      if (undo && !scope.has(path)) return "Remove";
      return replaces ? "Replace" : "Merge";
    });
    if (!undo) await assertRoom(root, selection, dataBytes, pause);
    return changes;
  };
  const changes = await look(pause);
  return {
    selection,
    replaces,
    standIns,
    changes,
    warnings: special.warnings("Pipes and devices that are left out"),
    assertStillFits: async (pause) => assertSameChanges(changes, await look(pause)),
  };
}

async function survey(
  archive: ByteStream,
  asked: Selection,
  pause: Pause,
): Promise<{ scope: Selection; found: Set<Path>; standIns: Map<Path, Path>; dataBytes: number; special: Tally }> {
  const result = { found: new Set<Path>(), standIns: new Map<Path, Path>(), dataBytes: 0, special: new Tally() };
  let scope: Selection | undefined;
  for await (const entry of readVolumeArchive(archive)) {
    const { path, type, original, body } = entry;
    scope ??= scopeOf(entry);
    await pause();
    const holder = asked.holderOf(path);
    if (holder === undefined) continue;
    result.found.add(holder);
    if (type === "device" || type === "fifo") result.special.add(path);
    if (original !== undefined && !asked.has(original) && !result.standIns.has(original)) {
      result.standIns.set(original, path);
    }
    for await (const chunk of body) for (const [data] of dataIn(chunk)) result.dataBytes += data.length;
  }
  return { ...result, scope: scope ?? Selection.parse() };
}

/** Where folders above a path are missing, the change is the creation of the highest, so that an undo removes it. */
function changesTo(root: string, selection: Selection, actionFor: (path: Path) => Change["action"]): Change[] {
  using cursor = new Cursor(root);
  const changes = new Map<Path, Change["action"]>();
  for (const path of selection.paths) {
    const action = actionFor(path);
    const absent = [...parentsOf(path), path].find((step) => {
      const stats = onDisk("read", step, () => cursor.stat(step));
      if (!stats || step === path || stats.isDirectory()) return !stats;
      throw new Failure(
        "IncompatibleTarget",
        `${quoted(path)} would lie beneath ${quoted(step)}, which on the volume is a file or a link. Restore that too.`,
      );
    });
    if (absent === undefined || action === "Remove") changes.set(path, action);
    else changes.set(absent, "Create");
  }
  return [...changes].map(([path, action]) => ({ kind: "path", name: textOf(path), action }));
}

/** Refuses only what cannot fit at all: how much a filesystem adds to each file is its own affair. */
async function assertRoom(root: string, selection: Selection, dataBytes: number, pause: Pause): Promise<void> {
  const { bfree, bsize, blocks } = onDisk("measure", "", () => statfsSync(root));
  if (blocks === 0 || dataBytes <= bfree * bsize) return;
  const room = bfree * bsize + (await takeCensus(root, selection, pause)).bytesOnDisk;
  if (dataBytes <= room) return;
  throw new Failure(
    "NoSpace",
    `The files take ${formatSize(dataBytes)}, and the volume has room for ${formatSize(room)}. Enlarge the claim.`,
  );
}
