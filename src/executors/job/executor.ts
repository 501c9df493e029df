import { Failure } from "../../base/failure.ts";
import type { Caches, Operator } from "../../controllers/operator.ts";
import type { FullRunStatus } from "../../controllers/run-status.ts";
import { ApiFailure } from "../../kube/client.ts";
import type { RunEnd } from "../../runs/context.ts";
import { type Assignment, JobRun } from "./job-run.ts";
import { storagesOf } from "./needs.ts";
import { isRestore, type Run } from "./order.ts";
import { cutOff } from "./without-job.ts";

/** Carries a run out where its spec, and its claims, say that it must be. */
export async function execute(operator: Operator, assignment: Assignment): Promise<RunEnd<FullRunStatus>> {
  const run = assignment.latest();
  const { executor, job } = run.spec;
  if (executor === "Operator" && job) {
    const failure = new Failure("InvalidSpec", "spec.job is set, but spec.executor is Operator. Remove one of them.");
    return assignment.procedure(cutOff(assignment.context, failure));
  }
  const needsJob = executor === "Job" || job || run.status?.jobName || (!executor && namesClaim(operator.caches, run));
  const end = needsJob ? undefined : await inOperator(assignment);
  return (
    end ??
    new JobRun(operator, assignment).carryOut().catch((error) => {
      // Without its cause: while a Job may be at work, no answer of the API server's is grounds for a final status.
      throw error instanceof ApiFailure ? new Error(error.message) : error;
    })
  );
}

/** Undefined when the run met a claim, in a resource that was applied after it. It then stops as for a shutdown. */
async function inOperator({ context, procedure, latest }: Assignment): Promise<RunEnd<FullRunStatus> | undefined> {
  const handover = new AbortController();
  const { resources } = context.tenant;
  const unlessClaim = <Spec>(spec: Spec, claim: string | undefined): Spec => {
    if (claim === undefined) return spec;
    const failure = new Failure("InvalidSpec", `Only a Job can mount the claim "${claim}". Remove spec.executor.`);
    if (!latest().spec.executor) handover.abort(failure);
    throw failure;
  };
  const watched: typeof resources = {
    ...resources,
    target: (name) => resources.target(name).then((spec) => unlessClaim(spec, spec.volume?.claimName)),
    storage: (name) => resources.storage(name).then((spec) => unlessClaim(spec, spec.filesystem?.claimName)),
  };
  const shutdown = AbortSignal.any([context.shutdown, handover.signal]);
  try {
    return await procedure({ ...context, tenant: { ...context.tenant, resources: watched }, shutdown });
  } catch (error) {
    if (!handover.signal.aborted || context.shutdown.aborted) throw error;
    return undefined;
  }
}

/** As far as the caches know, which spares most such runs a wait for one of the operator's own slots. */
function namesClaim({ targets, storages, backups }: Caches, run: Run): boolean {
  const key = (name: string | undefined): string => `${run.metadata.namespace}/${name}`;
  const names = isRestore(run)
    ? [
        (run.spec.from.storageRef ?? backups.get(key(run.spec.from.backupRef?.name))?.spec.storageRef)?.name,
        run.spec.safetyBackup ? run.spec.safetyStorageRef?.name : undefined,
      ]
    : storagesOf(run.spec);
  return (
    targets.get(key(run.spec.targetRef.name))?.spec.volume !== undefined ||
    names.some((name) => name !== undefined && storages.get(key(name))?.spec.filesystem?.claimName !== undefined)
  );
}
