import type { Restore } from "../../api/restore.ts";
import type { DrillOutcome, DrillSpec } from "../../api/schedule.ts";
import { formatDuration, parseDuration } from "../../base/duration.ts";
import { Failure } from "../../base/failure.ts";
import { deadline, retry } from "../../base/waiting.ts";
import { conditionOf } from "../../kube/conditions.ts";
import { runInPod } from "../../shell/reach.ts";
import { enginePodOf } from "../../tenant/addresses.ts";
import type { Tenant } from "../../tenant/tenant.ts";
import { problemOf, type Upkeep } from "../upkeep.ts";

const CHECK_RETRIES = { attempts: 4, firstMs: 500, maxMs: 4000 };

/** Judges a finished Restore, running the drill's check if it completed. */
export async function judgeDrill(
  { tenantFor, shutdown, fence }: Upkeep,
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
    const tenant = tenantFor(metadata.namespace);
    await fence();
    try {
      await runCheck(tenant, drill.check, { target: spec.targetRef.name, timeout: drill.timeout }, shutdown);
    } catch (error) {
      shutdown.throwIfAborted();
      return { ...timed, result: "Failed", message: `${restored}. ${problemOf(error, tenant).message}` };
    }
  }
  const proofs = [status.verified && "it read back as the backup has it", drill.check && "the check passed"];
  const proof = proofs.filter(Boolean).join(", and ");
  return proof
    ? { ...timed, result: "Passed", message: `${restored}: ${proof}.` }
    : { ...timed, result: "Unverified", message: `${restored}, but nothing read the data back. Add drill.check.` };
}

async function runCheck(
  tenant: Tenant,
  check: NonNullable<DrillSpec["check"]>,
  { target, timeout }: { target: string; timeout: string },
  shutdown: AbortSignal,
): Promise<void> {
  const tooLong = new Failure("TimedOut", `The drill's check was stopped after ${timeout}. Raise drill.timeout.`);
  using limit = deadline(shutdown, parseDuration(timeout), tooLong);
  const { signal } = limit;
  const run = async (): Promise<string> => {
    const pod = check.pod ?? enginePodOf(await tenant.resources.target(target));
    return runInPod({ ...check, pod, label: "The drill's check" }, tenant, signal);
  };
  await retry(run, { ...CHECK_RETRIES, signal });
}
