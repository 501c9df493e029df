import * as z from "zod";
import { engineFields } from "./engines/index.ts";
import { backupId, engineBackupId, frozenExcept, reference, tag, time, withRule } from "./fields.ts";
import { API_VERSION, GROUP, type Kind, type Resource } from "./resource.ts";
import { runColumns, runSpec, runStatus } from "./run.ts";

/** On a Backup: the name of the schedule that made it. */
export const SCHEDULE_LABEL = `${GROUP}/schedule`;

/** On a Backup from the catalog: "safety" if it is a safety backup. */
export const PURPOSE_LABEL = `${GROUP}/purpose`;

/** The conditions that a completed Backup may gain. Lost, Held and Stranded are True or absent. */
export const BACKUP_CONDITIONS = { verified: "Verified", lost: "Lost", held: "Held", stranded: "Stranded" } as const;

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

const fields = backupTemplate.extend({
  backupId: backupId
    .optional()
    .describe("Makes this a catalog entry: it stands for this backup in storageRef, and is never run."),
  hold: z
    .boolean()
    .optional()
    .describe("True keeps the stored data from every deletion, and false releases it. Absent changes nothing."),
});

const spec = withRule(frozenExcept(fields, ["cancel", "deletionPolicy", "hold"]), {
  cel: "!has(self.backupId) || has(self.storageRef) && !has(self.copyTo) && !has(self.engineBackupId)",
  holds: ({ backupId, storageRef, copyTo, engineBackupId }) =>
    backupId === undefined || Boolean(storageRef && !copyTo && !engineBackupId),
  message: "backupId needs storageRef, and goes with neither copyTo nor engineBackupId",
});

export const coverage = z.object({
  only: z
    .record(z.string(), z.array(z.string()))
    .optional()
    .describe("The selections that it was taken with, such as caches or paths."),
  configurationOnly: z.boolean().optional().describe("It holds definitions, but no data."),
});
export type Coverage = z.output<typeof coverage>;

const endpoint = z.string().optional().describe("The S3 service that location is in: its host, or AWS.");

const copy = z.object({
  storage: z.string().describe("The BackupStorage."),
  phase: z.enum(["Completed", "Failed"]).describe("Whether this copy was stored."),
  location: z.string().optional().describe("Where it is."),
  endpoint,
  message: z.string().optional().describe("Why it failed, or what is wrong with it."),
  problem: z.enum(["Lost", "Damaged"]).optional().describe("What a later sync or verification found."),
  lastVerifiedTime: time.optional().describe("When this copy was last read back."),
});
export type CopyStatus = z.output<typeof copy>;

const status = z.object({
  backupId: z.string().optional().describe("The stored backup's id."),
  engineBackupId: z.string().optional().describe("The database's own name for the backup, where it has one."),
  location: z.string().optional().describe("The folder that holds the backup."),
  endpoint,
  coverage: coverage.optional().describe("How much of the target it holds. Empty for a whole backup."),
  schedule: z.string().optional().describe("The BackupSchedule of this installation that asked for it."),
  storedTime: time.optional().describe("When the store wrote it. Set only if startTime is later, by a wrong clock."),
  engine: z.string().optional().describe("The engine that took it."),
  database: z.array(z.string()).optional().describe("Digests of the addresses at which the database was."),
  engineVersion: z.string().optional().describe("The database's version."),
  sizeBytes: z.int().optional().describe("The size of the database's archive."),
  storedBytes: z.int().optional().describe("The size in storage, after compression and encryption."),
  sha256: z.string().optional().describe("The checksum of the database's archive, when it is a single one."),
  possiblyInconsistent: z.boolean().optional().describe("The database could not promise one point in time."),
  attempts: z.int().optional().describe("How often the backup was begun."),
  copies: z.array(copy).optional().describe("The outcome for each storage in copyTo."),
  purpose: z.enum(["Ordinary", "Safety"]).optional().describe("In a catalog entry: why the backup was taken."),
  installation: z.string().optional().describe("The installation of Lifeboat that took it."),
  foreign: z.boolean().optional().describe("In a catalog entry: true if another installation took it."),
  onHold: z.boolean().optional().describe("True while a hold keeps the backup from being deleted."),
  lastVerifiedTime: time.optional().describe("When it was last read back. The Verified condition has the result."),
  ...runStatus,
});

export type BackupSpec = z.output<typeof spec>;
export type BackupStatus = z.output<typeof status>;
export type Backup = Resource<BackupSpec, BackupStatus>;

/** The schedule that a Backup claims, which proves nothing. A label holds 63 characters, an annotation the whole name. */
export function scheduleOf({ metadata }: Resource<unknown, unknown>): string | undefined {
  return metadata.annotations?.[SCHEDULE_LABEL] ?? metadata.labels?.[SCHEDULE_LABEL];
}

/** Whether the backup in storageRef has been found lost or damaged. */
export function isImpaired({ conditions = [] }: BackupStatus): boolean {
  const { lost, verified } = BACKUP_CONDITIONS;
  return conditions.some(({ type, status }) =>
    type === lost ? status === "True" : type === verified && status === "False",
  );
}

export function isImpairedIn({ spec, status = {} }: Pick<Backup, "spec" | "status">, storage: string): boolean {
  if (spec.storageRef?.name === storage) return isImpaired(status);
  return status.copies?.some((copy) => copy.storage === storage && copy.problem !== undefined) ?? false;
}

export function soundCopyOf({ copies }: BackupStatus): CopyStatus | undefined {
  return copies?.find(({ phase, problem }) => phase === "Completed" && !problem);
}

/** Completed, no safety backup, and as far as is known whole in at least one place. */
export function isGoodBackup({ status }: Pick<Backup, "status">): boolean {
  if (status?.phase !== "Completed" || status.purpose === "Safety") return false;
  return !isImpaired(status) || soundCopyOf(status) !== undefined;
}

export const backupKind: Kind<typeof spec, typeof status> = {
  apiVersion: API_VERSION,
  kind: "Backup",
  plural: "backups",
  shortName: "lbbackup",
  description: "One backup of one target.",
  spec,
  status,
  columns: runColumns({
    details: [
      { name: "Purpose", jsonPath: ".status.purpose", wide: true },
      { name: "Verified", jsonPath: '.status.conditions[?(@.type=="Verified")].status', wide: true },
    ],
  }),
};
