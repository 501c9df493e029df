import { deleteBackup } from "../../src/catalog/delete.ts";
import { doomedOf } from "../../src/catalog/doomed.ts";
import { OpenStorages } from "../../src/catalog/open-storages.ts";

/** Deletes what a run of LocalRuns stored, in a cluster that has no objection. */
export async function deleteBackupOf(runs, { name }) {
  using storages = new OpenStorages(await runs.site());
  const findings = { unsound: [], isSharedOnDisk: false, isDisplaced: false };
  const deletion = { ...doomedOf(runs.backups[name]), findings, async assertUnneeded() {}, async fence() {} };
  return await deleteBackup(storages, deletion, new AbortController().signal);
}
