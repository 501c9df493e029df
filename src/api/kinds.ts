import { backupKind } from "./backup.ts";
import type { Kind } from "./resource.ts";
import { restoreKind } from "./restore.ts";
import { scheduleKind } from "./schedule.ts";
import { storageKind } from "./storage.ts";
import { targetKind } from "./target.ts";

export const kinds: Kind[] = [storageKind, targetKind, backupKind, restoreKind, scheduleKind];
