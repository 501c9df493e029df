import type { BackupSpec } from "../../api/backup.ts";
import { Failure, messageOf } from "../../base/failure.ts";
import { setHolds } from "../../catalog/holds.ts";
import { placesOf } from "../../catalog/places.ts";
import { statusOfLocal, statusOfStored } from "../../catalog/status.ts";
import { finish, tidyForShutdown } from "../finish.ts";
import type { Procedure } from "../procedure.ts";
import { now, type Run } from "../run.ts";
import { type BackupOrder, checkOrder, storagesNamedBy } from "./order.ts";
import { type BackupEvent, type BackupRecord, next, readBackupRecord, reportOf } from "./record.ts";
import { type TakenBackup, takeBackup } from "./take.ts";

type BackupRun = Run<BackupRecord, BackupEvent>;

export function backupProcedure(spec: BackupSpec): Procedure<BackupRecord, BackupEvent> {
  return {
    timeout: spec.timeout,
    read: readBackupRecord,
    next,
    reportOf,
    wants: () => ({ target: spec.targetRef.name, storages: storagesNamedBy(spec) }),
    mustRemember: () => false,
    async carryOut(run) {
      try {
        if (run.record.stage !== "Ended") await backUp(run, spec);
      } catch (error) {
        await tidyForShutdown(run).catch(() => {});
        throw error;
      }
      await finish(run);
    },
  };
}

async function backUp(run: BackupRun, spec: BackupSpec): Promise<void> {
  try {
    const order = orderOf(spec, run.host.schedule);
    if (run.record.stage === "Pending") await run.admit(() => checkOrder(run, order));
    run.journal.apply({ is: "began", time: now() });
    // Awaited, so that whoever takes over after a crash knows that this run holds the target.
    await run.activity.step("Starting");
    const taken = await takeBackup(run, order);
    if (spec.hold && taken.place) await hold(run, taken, spec);
    complete(run, taken);
  } catch (error) {
    run.journal.apply({ is: "failed", cause: run.causeOf(error), time: now() });
  }
}

function orderOf(spec: BackupSpec, schedule: string | undefined): BackupOrder {
  if (spec.backupId !== undefined) {
    throw new Failure("InvalidSpec", "A Backup with spec.backupId stands for a stored backup, and is never run.");
  }
  if (!spec.storageRef && spec.copyTo?.length) {
    throw new Failure("InvalidSpec", "copyTo needs a storageRef. Name the first storage there.");
  }
  return {
    storages: storagesNamedBy(spec),
    tag: spec.tag ?? schedule?.slice(0, 63) ?? "manual",
    options: spec,
    adopt: spec.engineBackupId,
  };
}

async function hold(run: BackupRun, taken: TakenBackup, spec: BackupSpec): Promise<void> {
  const places = placesOf({ spec, status: { ...taken.place, copies: taken.copies } });
  await setHolds(run.tenant, { key: taken.manifest, places, isHeld: true }, run.host.shutdown).catch((error) =>
    run.warn(`The hold could not be placed: ${messageOf(error)}`),
  );
}

function complete(run: BackupRun, { manifest, place, copies }: TakenBackup): void {
  const status = place ? statusOfStored(manifest, place) : statusOfLocal(manifest);
  run.warn(...manifest.warnings);
  for (const { phase, storage, message } of copies) {
    if (phase === "Failed") run.warn(`The copy to "${storage}" failed: ${message}`);
  }
  const words = place
    ? `Stored ${status.size} at ${place.location}`
    : `Kept on the database's disk as ${manifest.engine.backupId}`;
  const result = { ...status, copies: copies.length > 0 ? copies : undefined };
  run.journal.apply({ is: "completed", result, message: run.clean(words), time: now() });
}
