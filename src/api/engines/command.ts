import * as z from "zod";
import { environment } from "../environment.ts";
import { commandLine, podQuery } from "../fields.ts";

export const command = {
  target: z.strictObject({
    pod: podQuery
      .optional()
      .describe("Where the commands run. Only `lifeboat run` can do without: it runs them itself."),
    backup: commandLine.describe("Writes the backup to stdout. It is run as typed, with no shell."),
    restore: commandLine.optional().describe("Reads a backup from stdin and replaces the data with it."),
    version: commandLine
      .optional()
      .describe("Prints the database's version. A backup from a newer major version is then refused."),
    check: commandLine.optional().describe("Runs after a restore, which fails unless this exits with 0."),
    count: commandLine
      .optional()
      .describe("Prints how many tables, keys or rows there are, 0 if none. A Restore's onlyIfEmpty needs it."),
    env: environment,
  }),
  backup: z.strictObject({}),
  restore: z.strictObject({}),
};
