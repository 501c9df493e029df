import type { RestoreSpec } from "../../api/restore.ts";
import { Failure, hasReason, toFailure } from "../../base/failure.ts";
import { tidy } from "../attempts.ts";
import { takeBackup } from "../backup/take.ts";
import { type Prepared, prepareRestore } from "./prepare.ts";
import type { RestoreRun } from "./record.ts";

const WITHOUT_ONE = "To restore without a way back, create a new Restore with safetyBackup: false.";

/** The storage for the safety backup; fails if there is none that can be written. */
export async function safetyStorageOf(run: RestoreRun, spec: RestoreSpec, from?: string): Promise<string> {
  const name = spec.safetyStorageRef?.name ?? from;
  const next = `Name a writable storage in spec.safetyStorageRef. ${WITHOUT_ONE}`;
  if (name === undefined) throw new Failure("SafetyBackupFailed", `The safety backup has nowhere to go. ${next}`);
  if ((await run.tenant.resources.storage(name)).readOnly) {
    throw new Failure("SafetyBackupFailed", `The safety backup cannot go to "${name}", which is read-only. ${next}`);
  }
  return name;
}

/** Backs up what the plan would change, and proves that a rollback could use the result. */
export async function takeSafetyBackup(run: RestoreRun, storage: string, { restore }: Prepared): Promise<void> {
  const { activity, signal, journal } = run;
  const precedes = restore.changes;
  activity.part = "Safety backup";
  try {
    const { engine } = await run.target(signal);
    const options = { [engine]: restore.safetyOptions };
    const { manifest, place } = await takeBackup(run, { storages: [storage], tag: "safety", options, precedes });
    await tidy(run);

    void activity.step("Verifying");
    const choice = { storages: [storage], key: run.keyOf(manifest.id) };
    await prepareRestore(run, choice, { options: {}, ignoreVersion: false, undo: () => precedes, signal });
    const safetyBackup = { storage, backupId: manifest.id, location: place?.location ?? "" };
    await journal.commit({ is: "secured", safetyBackup });
  } catch (error) {
    signal.throwIfAborted();
    if (hasReason(error, "ClaimInUse", "TargetChanged") || (run.pins.pod && hasReason(error, "PodMissing")))
      throw error;
    const cause = toFailure(error).message;
    throw new Failure("SafetyBackupFailed", `The safety backup failed: ${cause} ${WITHOUT_ONE}`, { cause: error });
  } finally {
    activity.part = "";
  }
}
