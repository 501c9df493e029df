import { parseSpec } from "../api/parse.ts";
import { type RestoreSpec, type RestoreStatus, restoreKind } from "../api/restore.ts";
import { runRestore } from "../runs/restore.ts";
import type { Operator } from "./operator.ts";
import { RunController } from "./run-controller.ts";

export function restoreController(operator: Operator): RunController<RestoreSpec, RestoreStatus> {
  return new RunController(operator, {
    kind: restoreKind.kind,
    cache: operator.caches.restores,
    isUrgent: true,
    // By name and with no owner: it must outlive the Restore, which GitOps may delete and create again.
    recordOf: ({ metadata: { namespace, name } }) => ({ namespace, name: `lifeboat-restore-${name}` }),
    run: (restore, context) => runRestore(parseSpec(restoreKind, restore), context),
  });
}
