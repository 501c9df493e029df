import type { Restore } from "../../api/restore.ts";
import type { DrillOutcome, DrillSpec } from "../../api/schedule.ts";
import { formatDuration, parseDuration } from "../../base/duration.ts";
import { Failure } from "../../base/failure.ts";
import { deadline, retry } from "../../base/waiting.ts";
import { conditionOf } from "../../kube/conditions.ts";
import { enginePodOf, type Site } from "../../runs/site.ts";
import { runInPod } from "../../shell/site.ts";
import { problemOf, type Upkeep } from "../upkeep.ts";

const CHECK_RETRIES = { attempts: 4, firstMs: 500, maxMs: 4000 };

/** Judges a finished Restore, running the drill's check if it completed. */
export async function judgeDrill(
  { siteFor, shutdown, fence }: Upkeep,
  drill: DrillSpec,
  { metadata, spec, status = {} }: Restore,
): Promise<Omit<DrillOutcome, "time">> {
  const facts = { restore: metadata.name, backupId: status.backupId };
  if (status.phase !== "Completed") {
    return { ...facts, result: "Failed", message: `The restore failed: ${conditionOf(status, "Ready")?.message}` };
  }
  const tookMs = Date.parse(status.completionTime ?? "") - Date.parse(status.startTime ?? metadata.creationTimestamp);
  const timed = { ...facts, duration: formatDuration(tookMs), durationSeconds: tookMs / 1000 };
  const restored = `Restored ${status.backupId} in ${timed.duration}`;

  if (drill.check) {
    const site = siteFor(metadata.namespace);
    await fence();
    try {
      await runCheck(site, drill.check, { target: spec.targetRef.name, timeout: drill.timeout }, shutdown);
    } catch (error) {
      shutdown.throwIfAborted();
      return { ...timed, result: "Failed", message: `${restored}. ${problemOf(error, site).message}` };
    }
  }
  const proofs = [status.verified && "it read back as the backup has it", drill.check && "the check passed"];
  const proof = proofs.filter(Boolean).join(", and ");
  return proof
    ? { ...timed, result: "Passed", message: `${restored}: ${proof}.` }
    : { ...timed, result: "Unverified", message: `${restored}, but nothing read the data back. Add drill.check.` };
}

async function runCheck(
  site: Site,
  check: NonNullable<DrillSpec["check"]>,
  { target, timeout }: { target: string; timeout: string },
  shutdown: AbortSignal,
): Promise<void> {
  const tooLong = new Failure("TimedOut", `The drill's check was stopped after ${timeout}. Raise drill.timeout.`);
  using limit = deadline(shutdown, parseDuration(timeout), tooLong);
  const { signal } = limit;
  const run = async (): Promise<string> => {
    const pod = check.pod ?? enginePodOf(await site.resources.target(target));
    return runInPod({ ...check, pod, label: "The drill's check" }, site, signal);
  };
  await retry(run, { ...CHECK_RETRIES, signal });
}
