import * as z from "zod";
import { engineFields, engineNames } from "./engines/index.ts";
import { exactlyOne, time } from "./fields.ts";
import { hooks } from "./hooks.ts";
import { API_VERSION, commonStatus, type Kind, type Resource, readyColumn } from "./resource.ts";

const scratch = z.boolean().optional().describe("True says that its data is disposable: drills may overwrite it.");

const spec = exactlyOne(z.strictObject({ ...engineFields("target"), hooks, scratch }), engineNames);

const localBackup = z.object({
  id: z.string().describe("The database's own name for it: an engineBackupId."),
  time: time.optional().describe("When it was taken."),
  sizeBytes: z.int().optional().describe("Its size."),
  version: z.string().optional().describe("The database version that took it."),
});
export type LocalBackup = z.output<typeof localBackup>;

const status = z.object({
  engine: z.string().optional().describe("The engine that the spec names."),
  version: z.string().optional().describe("The database's version."),
  localBackups: z.array(localBackup).optional().describe("The newest 100 backups on the database's own disk."),
  ...commonStatus,
});

export type TargetSpec = z.output<typeof spec>;
export type TargetStatus = z.output<typeof status>;
export type BackupTarget = Resource<TargetSpec, TargetStatus>;

export const targetKind: Kind<typeof spec, typeof status> = {
  apiVersion: API_VERSION,
  kind: "BackupTarget",
  plural: "backuptargets",
  shortName: "lbtarget",
  description: "A database or volume to back up and restore.",
  spec,
  status,
  columns: [
    { name: "Engine", jsonPath: ".status.engine" },
    { name: "Version", jsonPath: ".status.version" },
    readyColumn("Ready", "status"),
    readyColumn("Reason", "reason"),
    readyColumn("Message", "message", true),
  ],
};
