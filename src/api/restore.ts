import * as z from "zod";
import { engineFields } from "./engines/index.ts";
import {
  backupId,
  engineBackupId,
  exactlyOne,
  frozenExcept,
  objectName,
  reference,
  tag,
  time,
  withRule,
} from "./fields.ts";
import { API_VERSION, type Kind, type Resource } from "./resource.ts";
import { runColumns, runSpec, runStatus } from "./run.ts";

const sourceFields = z.strictObject({
  backupRef: reference.optional().describe("A completed Backup."),
  storageRef: reference.optional().describe("The BackupStorage in which to look for backupId or latest."),
  backupId: backupId.optional().describe("A stored backup's id."),
  latest: z
    .strictObject({
      tag: tag.optional().describe("Only backups with this tag."),
      before: time.optional().describe("Only backups begun before this instant."),
    })
    .optional()
    .describe("The newest whole backup that matches, from before this Restore was created. Never a safety backup."),
  sourceNamespace: objectName.optional().describe("The namespace that made the stored backup. Default: this one."),
  sourceTarget: objectName.optional().describe("The target that the stored backup was made of. Default: targetRef."),
  engineBackupId: engineBackupId.optional().describe("A backup that the database holds on its own disk."),
});

const source = withRule(exactlyOne(sourceFields, ["backupRef", "backupId", "latest", "engineBackupId"]), {
  cel:
    "has(self.backupId) || has(self.latest) ? has(self.storageRef) : " +
    "!has(self.storageRef) && !has(self.sourceNamespace) && !has(self.sourceTarget)",
  holds: (from) =>
    from.backupId || from.latest
      ? Boolean(from.storageRef)
      : !(from.storageRef || from.sourceNamespace || from.sourceTarget),
  message: "backupId and latest need storageRef; storageRef, sourceNamespace and sourceTarget go only with those two",
});

const spec = frozenExcept(
  z.strictObject({
    targetRef: reference.describe("The BackupTarget to restore into."),
    from: source.describe("The backup to restore."),
    dryRun: z.boolean().default(false).describe("Make every check and report the changes, but write nothing."),
    safetyBackup: z.boolean().default(true).describe("First back the target up as it is now."),
    safetyStorageRef: reference
      .optional()
      .describe("Where the safety backup goes. Default: the storage restored from, which must then be writable."),
    onFailure: z
      .enum(["Rollback", "RollbackFailed", "Leave"])
      .default("Rollback")
      .describe(
        "After a failure, undo everything, only the parts that failed, or nothing. Undoing needs safetyBackup.",
      ),
    onlyIfEmpty: z
      .boolean()
      .default(false)
      .describe("Skip, once and for good, if the target has data or the storage holds no backup of it at all."),
    onlyIfScratch: z
      .boolean()
      .optional()
      .describe("Refuse unless the target is marked as scratch, and shares its database with none that is not."),
    ignoreVersion: z.boolean().default(false).describe("Go on although the target's version refuses the backup."),
    undo: z
      .boolean()
      .default(false)
      .describe("With a safety backup in from: undo the restore that it preceded, and remove what that created."),
    ...runSpec,
    ...engineFields("restore"),
  }),
  ["cancel"],
);

export const change = z.object({
  kind: z.string().describe("The kind of part, such as cache or repository."),
  name: z.string().describe("Its name in the target."),
  action: z.enum(["Create", "Replace", "Merge", "Remove"]).describe("What the restore does to it."),
  note: z.string().optional().describe("How it differs from the backup, if it does."),
});
export type Change = z.output<typeof change>;

export const changeStatus = change.extend({
  outcome: z
    .enum(["Untouched", "Restored", "Failed", "RolledBack"])
    .optional()
    .describe("How this part ended. Absent in a dry run, and when unknown."),
});
export type ChangeStatus = z.output<typeof changeStatus>;

const status = z.object({
  targetState: z
    .enum(["Untouched", "Restored", "RolledBack", "PartlyWritten"])
    .optional()
    .describe("What the target holds now. While a restore writes, it is PartlyWritten."),
  backupId: z.string().optional().describe("The stored backup that was chosen. It never changes."),
  engineBackupId: z.string().optional().describe("The database's own name for the backup, where it has one."),
  location: z.string().optional().describe("The folder that the backup is read from."),
  safetyBackup: z
    .object({
      storage: z.string().describe("The BackupStorage that holds it."),
      backupId: z.string().describe("Its id."),
      location: z.string().describe("Its folder."),
    })
    .optional()
    .describe("The backup of the target as it was before this restore."),
  verified: z.boolean().optional().describe("Whether the restored data was read back and found to match."),
  changes: z
    .array(changeStatus)
    .optional()
    .describe("What is created, replaced and removed: 200 at most, failures first."),
  changeCount: z.int().optional().describe("How many changes there are in all."),
  ...runStatus,
});

export type RestoreSpec = z.output<typeof spec>;
export type RestoreStatus = z.output<typeof status>;
export type Restore = Resource<RestoreSpec, RestoreStatus>;

export const restoreKind: Kind<typeof spec, typeof status> = {
  apiVersion: API_VERSION,
  kind: "Restore",
  plural: "restores",
  shortName: "lbrestore",
  description: "One restore into one target, applied at most once.",
  spec,
  status,
  columns: runColumns({ outcome: [{ name: "State", jsonPath: ".status.targetState" }] }),
};
