import * as z from "zod";
import { commandLine, podQuery, reference } from "../fields.ts";

export const ABSOLUTE_PATH = /^(\/[^/\r\n]+)+\/?$/;

const path = z.string().max(1024).regex(ABSOLUTE_PATH, "give an absolute path other than /");

const continueOnLowDisk = z.boolean().default(false).describe("Go on although the disk seems too small.");

export const tigergraph = {
  target: z.strictObject({
    pod: podQuery.describe("The cluster's pods: all of them, as each node holds a part of a backup."),
    credentialsSecretRef: reference
      .optional()
      .describe("Secret with a GSQL superuser's username and password, which gbar needs in 3.0 to 3.6."),
    gadmin: commandLine.default(["/home/tigergraph/tigergraph/app/cmd/gadmin"]).describe("How to call gadmin."),
    gbar: commandLine.default(["gbar"]).describe("How to call gbar, before 3.7."),
    gbarConfigPath: path.optional().describe("The file that `gbar config` edits. Needed before 3.0, and only then."),
    storePath: path
      .optional()
      .describe("The graph store. Default: gstore in System.DataRoot, or before 3.0 in /home/tigergraph/tigergraph."),
    workPath: path.default("/tmp").describe("A writable folder for the tool's log and exit code."),
    configure: z
      .strictObject({ backupPath: path.describe("The folder for the tool's backups, on every node.") })
      .optional()
      .describe("Lets Lifeboat switch the tool to local backups in a folder. Without it, no setting is changed."),
  }),
  backup: z.strictObject({
    keepLocal: z.boolean().default(false).describe("Also keep the backup on the database's disk once it is stored."),
    continueOnLowDisk,
  }),
  restore: z.strictObject({
    continueOnLowDisk,
    removeOldData: z.boolean().default(false).describe("Remove the graph store that the restore has moved aside."),
  }),
};
