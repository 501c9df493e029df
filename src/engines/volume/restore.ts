import type { ByteStream } from "../../base/bytes.ts";
import { Failure } from "../../base/failure.ts";
import type { RestoreTask } from "../engine.ts";
import { readVolumeArchive } from "./archive.ts";
import { flushToDisk, takeCensus } from "./census.ts";
import { Cursor } from "./cursor.ts";
import { pausing } from "./disk.ts";
import { removePath } from "./remove.ts";
import type { RestorePlan } from "./restore-plan.ts";
import { Unpacker } from "./unpack.ts";

/** Writes in place: a claim seldom has room for its old and its new files together. Returns warnings. */
export async function applyPlan(
  root: string,
  archive: ByteStream,
  { selection, replaces, standIns }: RestorePlan,
  task: RestoreTask,
): Promise<string[]> {
  const pause = pausing(() => task.fence());
  const kept = replaces ? 0 : (await takeCensus(root, selection, pause)).names;
  await task.beginWriting();
  if (replaces) {
    task.step("Removing the old files");
    using cursor = new Cursor(root);
    for (const path of selection.paths) await removePath(cursor, path, pause);
  }

  task.step("Writing files");
  using unpacker = new Unpacker(root, selection, standIns, pause);
  for await (const entry of readVolumeArchive(archive)) {
    await unpacker.write(entry);
    await pause();
  }
  unpacker.finish();

  task.step("Flushing to disk");
  await flushToDisk(root, selection, pause);
  const { names } = await takeCensus(root, selection, pause);
  if (names !== kept + unpacker.added) {
    throw new Failure(
      "ReadBackFailed",
      `The volume holds ${names} files and folders where ${kept + unpacker.added} belong. Stop whatever else writes to it.`,
    );
  }
  return unpacker.warnings;
}
