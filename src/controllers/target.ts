import { enginesIn } from "../api/engines/index.ts";
import type { Resource } from "../api/resource.ts";
import { isFinished, type RunStatus } from "../api/run.ts";
import { type TargetSpec, type TargetStatus, targetKind } from "../api/target.ts";
import { probeClaim } from "../executors/job/claims.ts";
import type { WorkQueue } from "../kube/queue.ts";
import { connectTarget } from "../tenant/tenant.ts";
import type { Operator } from "./operator.ts";
import { startProbing } from "./probe-controller.ts";
import type { RunSpec } from "./run-status.ts";

const MAX_LOCAL_BACKUPS = 100;

export function startTargetController(operator: Operator): WorkQueue {
  const { targets, backups, restores } = operator.caches;
  const queue = startProbing<TargetSpec, TargetStatus>(operator, {
    kind: targetKind.kind,
    cache: targets,
    async probe({ metadata, spec }, tenant, { status: found }, signal) {
      [found.engine] = enginesIn(spec);
      if (spec.volume) return probeClaim(operator.client, tenant.namespace, spec.volume.claimName);
      using connection = await connectTarget(tenant, metadata.name, signal);
      const { database, engine } = connection;
      found.version = (await database.probe(signal)).version;
      found.localBackups = (await database.localBackups?.list(signal))
        ?.toSorted((a, b) => (b.time ?? b.id).localeCompare(a.time ?? a.id))
        .slice(0, MAX_LOCAL_BACKUPS);
      return `The ${engine} target answers.`;
    },
  });

  // A run, or the deletion of one, may have changed what is on the database's disk.
  type Run = Resource<RunSpec, RunStatus> | undefined;
  const relist = (_key: string, now: Run, before: Run): void => {
    if (!before || (now && isFinished(now.status) === isFinished(before.status))) return;
    const key = `${before.metadata.namespace}/${before.spec.targetRef.name}`;
    if (targets.get(key)?.status?.localBackups) queue.add(key);
  };
  backups.onChange(relist);
  restores.onChange(relist);
  return queue;
}
