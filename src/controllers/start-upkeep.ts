import type { Clock } from "../base/clock.ts";
import type { WorkQueue } from "../kube/queue.ts";
import { startPinning } from "./backup-pinning.ts";
import { startCatalogController } from "./catalog/controller.ts";
import { CatalogEntries } from "./catalog/entries.ts";
import { startDrillController } from "./drill/controller.ts";
import { startHoldController } from "./hold.ts";
import type { Operator } from "./operator.ts";
import { startRetentionController } from "./retention/controller.ts";
import { startScheduleController } from "./schedule/controller.ts";
import { upkeepOf } from "./upkeep.ts";
import { startVerificationController } from "./verification.ts";

export function startUpkeep(operator: Operator, clock: Clock): WorkQueue[] {
  const upkeep = upkeepOf(operator, clock);
  const entries = new CatalogEntries(upkeep);
  return [
    startPinning(upkeep),
    startScheduleController(upkeep),
    startRetentionController(upkeep),
    startDrillController(upkeep),
    startCatalogController(upkeep, entries),
    entries.queue,
    startHoldController(upkeep),
    startVerificationController(upkeep),
  ];
}
