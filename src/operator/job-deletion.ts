import { backupKind } from "../api/backup.ts";
import { parseSpec } from "../api/parse.ts";
import { Failure, toFailure } from "../base/failure.ts";
import { printable } from "../base/text.ts";
import { deleteBackup } from "../catalog/delete.ts";
import { doomedOf, type Findings } from "../catalog/doomed.ts";
import { OpenStorages } from "../catalog/open-storages.ts";
import type { DeletionAnswer } from "../controllers/backup-deletion-job.ts";
import type { Tenant } from "../tenant/tenant.ts";
import type { RunWatch } from "./job-watch.ts";

/** What a Job does that removes a Backup's data from a claim. */
export async function deleteData(
  tenant: Tenant,
  watch: RunWatch,
  findings: Findings,
  signal: AbortSignal,
): Promise<DeletionAnswer> {
  try {
    const spec = parseSpec(backupKind, watch.run);
    const assertUnneeded = async (): Promise<void> => {
      if (spec.deletionPolicy !== "Delete" || spec.hold) throw new Failure("BackupHeld", "The Backup is to be kept.");
    };
    const deletion = { ...doomedOf({ ...watch.run, spec }), findings, assertUnneeded, fence: () => watch.confirm() };
    using storages = new OpenStorages(tenant);
    return { unreached: await deleteBackup(storages, deletion, signal) };
  } catch (error) {
    const { reason, message } = toFailure(error);
    // A termination message is cut at 4 KiB.
    return { reason, message: printable(tenant.secrets.redact(message), 1000) };
  }
}
