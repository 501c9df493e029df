// What must hold once the faults have stopped and time has run on.
import { isFinished } from "../../../src/api/run.ts";
import { Violation } from "./violation.ts";

export const SLOT_MS = 5 * 60_000;

/** The first thing that is not yet as it must be in the end. */
export function unfinishedBusiness(world) {
  return openRun(world) ?? leftover(world) ?? silentSchedule(world);
}

function openRun({ api }) {
  for (const { kind, metadata, spec, status } of [...api.list("backups"), ...api.list("restores")]) {
    const label = `${kind} "${metadata.name}"`;
    if (!isFinished(status) && !spec.backupId) return new Violation("Every run ends", `${label} is ${status.phase}`);
    const isHeld = status.conditions?.some(({ type }) => type === "Held");
    if (metadata.deletionTimestamp && !isHeld) return new Violation("A deleted object goes or says why not", label);
  }
  return undefined;
}

function leftover({ ledger, databases, buckets }) {
  const rule = "Nothing is left open or blocked";
  for (const { name, files } of databases.values()) {
    const run = files.map((id) => ledger.attempts.get(id)).find((one) => couldTidy(ledger, one));
    if (run) return new Violation(rule, `${run.label} left work on ${name}`);
  }
  for (const { name, uploads } of buckets) {
    for (const { key } of uploads) {
      if (couldTidy(ledger, ledger.uploaders.get(key))) return new Violation(rule, `an upload of ${name}/${key}`);
    }
  }
  return undefined;
}

/** Without its record or its Secrets, a run has no way to. */
function couldTidy(ledger, { object, deed }) {
  return !deed.isForgotten && !ledger.ended.has(object.metadata.namespace);
}

function silentSchedule({ api, ledger, loop }) {
  for (const { metadata, spec, status } of api.list("backupschedules")) {
    const broken = (detail) => new Violation("A schedule fires or says why not", `"${metadata.name}" ${detail}`);
    if (status.observedGeneration !== metadata.generation) return broken("was never looked at");
    const { reason } = status.conditions.find(({ type }) => type === "Ready");
    if (spec.suspend ? reason === "Suspended" : reason !== "Scheduled") continue;
    const aheadMs = Date.parse(status.nextRunTime) - loop.nodeMs;
    if (!(aheadMs > 0 && aheadMs <= SLOT_MS)) return broken(`is next due at ${status.nextRunTime}`);

    const slotMs = loop.nodeMs - (loop.nodeMs % SLOT_MS);
    const isOwed =
      slotMs - (loop.nodeMs - loop.nowMs) > Math.max(ledger.editedMs.get(metadata.uid), ledger.clockMovedMs) + 1000;
    const hasFired = ledger.runs.values().some((run) => !run.isUsers && run.object.metadata.name === status.lastBackup);
    if (isOwed && !(hasFired && Date.parse(status.lastScheduleTime) >= slotMs)) return broken("missed its last slot");
  }
  return undefined;
}
