import * as z from "zod";
import { engineFields } from "./engines/index.ts";
import { engineBackupId, frozenExcept, reference, tag } from "./fields.ts";
import { API_VERSION, GROUP, type Kind, type Resource, readyColumn } from "./resource.ts";
import { runSpec, runStatus } from "./run.ts";

/** On a Backup: the name of the schedule that made it. */
export const SCHEDULE_LABEL = `${GROUP}/schedule`;

export const backupTemplate = z.strictObject({
  targetRef: reference.describe("The BackupTarget to back up."),
  storageRef: reference
    .optional()
    .describe("The BackupStorage to write to. Only a database that keeps backups on its own disk can do without."),
  copyTo: z
    .array(reference)
    .max(4)
    .optional()
    .describe("Further BackupStorages that get a copy. The database is still read once."),
  tag: tag.optional().describe("The start of the backup's id. Default: the schedule's name, else \"manual\"."),
  engineBackupId: engineBackupId.optional().describe("Adopt this backup of the database's own, instead of a new one."),
  deletionPolicy: z
    .enum(["Retain", "Delete"])
    .default("Retain")
    .describe("What deleting this object does to the stored data. A target's newest backup is always kept."),
  ...runSpec,
  ...engineFields("backup"),
});

const spec = frozenExcept(backupTemplate, ["cancel", "deletionPolicy"]);

const copy = z.object({
  storage: z.string().describe("The BackupStorage."),
  phase: z.enum(["Completed", "Failed"]).describe("Whether this copy was stored."),
  location: z.string().optional().describe("Where it is."),
  message: z.string().optional().describe("Why it failed."),
});
export type CopyStatus = z.output<typeof copy>;

const status = z.object({
  backupId: z.string().optional().describe("The stored backup's id."),
  engineBackupId: z.string().optional().describe("The database's own name for the backup, where it has one."),
  location: z.string().optional().describe("The folder that holds the backup."),
  engine: z.string().optional().describe("The engine that took it."),
  engineVersion: z.string().optional().describe("The database's version."),
  sizeBytes: z.int().optional().describe("The size of the database's archive."),
  storedBytes: z.int().optional().describe("The size in storage, after compression and encryption."),
  sha256: z.string().optional().describe("The checksum of the database's archive, when it is a single one."),
  possiblyInconsistent: z.boolean().optional().describe("The database could not promise one point in time."),
  attempts: z.int().optional().describe("How often the backup was begun."),
  copies: z.array(copy).optional().describe("The outcome for each storage in copyTo."),
  ...runStatus,
});

export type BackupSpec = z.output<typeof spec>;
export type BackupStatus = z.output<typeof status>;
export type Backup = Resource<BackupSpec, BackupStatus>;

export const backupKind: Kind<typeof spec, typeof status> = {
  apiVersion: API_VERSION,
  kind: "Backup",
  plural: "backups",
  shortName: "lbbackup",
  description: "One backup of one target.",
  spec,
  status,
  columns: [
    { name: "Target", jsonPath: ".spec.targetRef.name" },
    { name: "Phase", jsonPath: ".status.phase" },
    { name: "Progress", jsonPath: ".status.progress.summary" },
    { name: "Size", jsonPath: ".status.size" },
    { name: "Id", jsonPath: ".status.backupId" },
    { name: "Step", jsonPath: ".status.step", wide: true },
    readyColumn("Reason", "reason", true),
    readyColumn("Message", "message", true),
  ],
};
