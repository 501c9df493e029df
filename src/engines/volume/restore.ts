import type { ByteStream } from "../../base/bytes.ts";
import { Failure } from "../../base/failure.ts";
import { listNames } from "../../base/text.ts";
import type { RestoreResult, RestoreTask } from "../engine.ts";
import { FinalReadBack } from "../final-read-back.ts";
import { readVolumeArchive } from "./archive.ts";
import { flushToDisk, takeCensus } from "./census.ts";
import { type ClaimUsers, ClaimWatch } from "./claim-users.ts";
import { Cursor } from "./cursor.ts";
import { pausing } from "./disk.ts";
import { removePath } from "./remove.ts";
import type { RestorePlan } from "./restore-plan.ts";
import { Unpacker } from "./unpack.ts";

const UNSEEN = "The cluster did not say whether a pod began to use the claim during the restore. Check its workload.";

interface Order {
  root: string;
  archive: ByteStream;
  plan: RestorePlan;
  users: ClaimUsers;
}

/** Writes in place: a claim seldom has room for its old and its new files together. */
export async function applyPlan({ root, archive, plan, users }: Order, task: RestoreTask): Promise<RestoreResult> {
  const { selection, replaces, standIns } = plan;
  const pause = pausing(() => task.fence());
  const kept = replaces ? 0 : (await takeCensus(root, selection, pause)).names;
  await task.beginWriting();
  using watch = new ClaimWatch(users);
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
  const expected = kept + unpacker.added;
  let found = expected;
  const read = await new FinalReadBack(task).run(async (signal) => {
    const untilStopped = pausing(() => signal.throwIfAborted());
    found = (await takeCensus(root, selection, untilStopped)).names;
    return { verified: true, warnings: [] };
  });
  const warnings = [...unpacker.warnings, ...read.warnings];

  const visitors = await watch.visitors(task.signal);
  if (visitors?.length) {
    const disturbance = `Pod ${listNames(visitors, 3)} began to use the claim during the restore, and may have changed it.`;
    return { verified: false, warnings, disturbance };
  }
  if (found !== expected) {
    throw new Failure(
      "ReadBackFailed",
      `The volume holds ${found} files and folders where ${expected} belong. Stop whatever else writes to it.`,
    );
  }
  return visitors ? { verified: read.verified, warnings } : { verified: false, warnings: [...warnings, UNSEEN] };
}
