import { parseSpec } from "../api/parse.ts";
import { type Restore, type RestoreSpec, type RestoreStatus, restoreKind } from "../api/restore.ts";
import type { RecordPlace } from "../kube/record.ts";
import { restoreProcedure } from "../runs/restore/procedure.ts";
import type { Operator } from "./operator.ts";
import { RunController } from "./run-controller.ts";

/** By name and with no owner: it must outlive the Restore, which GitOps may delete and create again. */
export function restoreRecordOf({ metadata: { namespace, name } }: Restore): RecordPlace {
  return { namespace, name: `lifeboat-restore-${name}` };
}

export function restoreController(operator: Operator): RunController<RestoreSpec, RestoreStatus> {
  return new RunController(operator, {
    kind: restoreKind.kind,
    cache: operator.caches.restores,
    isUrgent: true,
    recordOf: restoreRecordOf,
    procedureOf: (restore) => restoreProcedure(parseSpec(restoreKind, restore), restore.metadata),
  });
}
