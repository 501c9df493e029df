import * as z from "zod";
import { type BackupSpec, type BackupStatus, backupKind } from "../api/backup.ts";
import { Failure, messageOf } from "../base/failure.ts";
import { setHolds } from "../catalog/holds.ts";
import { placesOf } from "../catalog/places.ts";
import { statusOfLocal, statusOfStored } from "../catalog/status.ts";
import { type BackupOrder, checkOrder } from "./backup-order.ts";
import { checkpointFields, Journal, reportSchema } from "./checkpoint.ts";
import type { Report, RunContext, RunEnd } from "./context.ts";
import { finish, tidyForShutdown } from "./finish.ts";
import { Session } from "./session.ts";
import { type TakenBackup, takeBackup } from "./take-backup.ts";

const checkpointSchema = z.object({
  ...checkpointFields,
  startTime: z.string().optional(),
  final: reportSchema(backupKind.status.required({ phase: true })).optional(),
});

type BackupSession = Session<z.output<typeof checkpointSchema>, BackupStatus>;

/** Carries a Backup to its final phase. Rejects only when the process must stop, or cannot save its checkpoint. */
export async function runBackup(spec: BackupSpec, context: RunContext<BackupStatus>): Promise<RunEnd<BackupStatus>> {
  const journal = await Journal.load(context.checkpoints, checkpointSchema);
  const { final, startTime } = journal.state;
  const status: BackupStatus = final?.status ?? (startTime ? { phase: "Running", startTime } : {});
  using session: BackupSession = new Session(context, spec, journal, status);
  try {
    return { ...(await finish(session, final ?? (await backUp(session, spec)))), mustRemember: false };
  } catch (error) {
    await tidyForShutdown(session).catch(() => {});
    throw error;
  }
}

async function backUp(session: BackupSession, spec: BackupSpec): Promise<Report<BackupStatus>> {
  const { journal, reporter, context } = session;
  try {
    const order = orderOf(spec, context.schedule);
    if (journal.state.startTime) await session.lock(context.shutdown);
    else await session.admit(() => checkOrder(session, order));
    await reporter.running("Starting");
    journal.state.startTime = reporter.status.startTime;
    const taken = await takeBackup(session, order);
    if (spec.hold && taken.place) await hold(session, taken, spec);
    return completed(session, taken);
  } catch (error) {
    const { reason, message } = session.failureOf(error);
    reporter.set({ attempts: journal.state.attempts });
    return reporter.final(reason === "Cancelled" ? "Cancelled" : "Failed", reason, message);
  }
}

async function hold({ tenant, context, reporter }: BackupSession, taken: TakenBackup, spec: BackupSpec): Promise<void> {
  const places = placesOf({ spec, status: { ...taken.place, copies: taken.copies } });
  await setHolds(tenant, { key: taken.manifest, places, isHeld: true }, context.shutdown).catch((error) =>
    reporter.warn(`The hold could not be placed: ${messageOf(error)}`),
  );
}

function orderOf(spec: BackupSpec, schedule: string | undefined): BackupOrder {
  if (spec.backupId !== undefined) {
    throw new Failure("InvalidSpec", "A Backup with spec.backupId stands for a stored backup, and is never run.");
  }
  const copies = spec.copyTo ?? [];
  if (!spec.storageRef && copies.length > 0) {
    throw new Failure("InvalidSpec", "copyTo needs a storageRef. Name the first storage there.");
  }
  return {
    storages: (spec.storageRef ? [spec.storageRef, ...copies] : []).map(({ name }) => name),
    tag: spec.tag ?? schedule?.slice(0, 63) ?? "manual",
    options: spec,
    adopt: spec.engineBackupId,
  };
}

function completed({ reporter, journal }: BackupSession, taken: TakenBackup): Report<BackupStatus> {
  const { manifest, place, copies } = taken;
  const status = place ? statusOfStored(manifest, place) : statusOfLocal(manifest);
  reporter.set({ ...status, attempts: journal.state.attempts, copies: copies.length > 0 ? copies : undefined });
  reporter.warn(...manifest.warnings);
  for (const { phase, storage, message } of copies) {
    if (phase === "Failed") reporter.warn(`The copy to "${storage}" failed: ${message}`);
  }
  const message = place
    ? `Stored ${status.size} at ${place.location}`
    : `Kept on the database's disk as ${manifest.engine.backupId}`;
  return reporter.final("Completed", "Completed", message, status.sizeBytes);
}
