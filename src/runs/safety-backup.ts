import type { RestoreSpec } from "../api/restore.ts";
import { Failure, hasReason, toFailure } from "../base/failure.ts";
import { type Plan, prepareRestore } from "./prepare-restore.ts";
import { type RestoreSession, saveRestore } from "./restore-state.ts";
import { takeBackup } from "./take-backup.ts";
import { endWork, keyOf, tidy } from "./work.ts";

const WITHOUT_ONE = "To restore without a way back, create a new Restore with safetyBackup: false.";

/** The storage for the safety backup; fails if there is none that can be written. */
export async function safetyStorageOf(session: RestoreSession, spec: RestoreSpec, from?: string): Promise<string> {
  const name = spec.safetyStorageRef?.name ?? from;
  const next = `Name a writable storage in spec.safetyStorageRef. ${WITHOUT_ONE}`;
  if (name === undefined) throw new Failure("SafetyBackupFailed", `The safety backup has nowhere to go. ${next}`);
  if ((await session.tenant.resources.storage(name)).readOnly) {
    throw new Failure("SafetyBackupFailed", `The safety backup cannot go to "${name}", which is read-only. ${next}`);
  }
  return name;
}

/** Backs up what the plan would change, and proves that a rollback could use the result. */
export async function takeSafetyBackup(session: RestoreSession, storage: string, { prepared }: Plan): Promise<void> {
  const { reporter, signal, journal } = session;
  const precedes = prepared.changes;
  reporter.stage = "Safety backup";
  try {
    const { engine } = await session.target(signal);
    const options = { [engine]: prepared.safetyOptions };
    journal.state.attempts = 0;
    const { manifest, place } = await takeBackup(session, { storages: [storage], tag: "safety", options, precedes });
    endWork(session);
    await tidy(session);

    void reporter.step("Verifying");
    const choice = { storages: [storage], key: keyOf(session, manifest.id) };
    await prepareRestore(session, choice, { options: {}, ignoreVersion: false, undo: precedes, signal });
    reporter.set({ safetyBackup: { storage, backupId: manifest.id, location: place?.location ?? "" } });
    await saveRestore(session);
  } catch (error) {
    signal.throwIfAborted();
    if (hasReason(error, "ClaimInUse")) throw error;
    const cause = toFailure(error).message;
    throw new Failure("SafetyBackupFailed", `The safety backup failed: ${cause} ${WITHOUT_ONE}`, { cause: error });
  } finally {
    reporter.stage = "";
  }
}
