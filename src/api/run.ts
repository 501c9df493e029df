import * as z from "zod";
import { duration, time } from "./fields.ts";
import { executorFields } from "./job.ts";
import { type Column, commonStatus, readyColumn } from "./resource.ts";

const phase = z.enum(["Pending", "Running", "Completed", "Failed", "Cancelled"]);
export type Phase = z.output<typeof phase>;

export function isFinished(status: { phase?: Phase | undefined } | undefined): boolean {
  return status?.phase === "Completed" || status?.phase === "Failed" || status?.phase === "Cancelled";
}

const progress = z.object({
  bytesDone: z.int().describe("Bytes of the database's archive handled so far in this step."),
  bytesTotal: z.int().optional().describe("Bytes in all, when known."),
  percent: z.int().optional().describe("From 0 to 100, when known."),
  bytesPerSecond: z.int().optional().describe("The average rate in this step."),
  summary: z.string().optional().describe("The percentage or the bytes, for people."),
  servers: z
    .array(
      z.object({
        name: z.string().describe("The server."),
        state: z.string().describe("Its transfer's state, in the database's words."),
        filesDone: z.int().optional().describe("Files moved so far."),
        filesTotal: z.int().optional().describe("Files in all."),
      }),
    )
    .optional()
    .describe("Per server, when the database moves the data itself."),
});
export type Progress = z.output<typeof progress>;

/** What a Backup's and a Restore's spec have in common. */
export const runSpec = {
  timeout: duration.default("5h").describe('How long the run may take from its creation; "0" waits without end.'),
  cancel: z.boolean().default(false).describe("Set to true to stop the run."),
  ...executorFields,
};

/** What a Backup's and a Restore's status have in common. */
export const runStatus = {
  phase: phase.optional().describe("Where the run stands. Completed, Failed and Cancelled are final."),
  step: z.string().optional().describe("What a running run is doing now."),
  progress: progress.optional().describe("How far the current step has come."),
  jobName: z.string().optional().describe("The Job that carries the run out, or did so last."),
  jobFailures: z
    .array(
      z.object({
        reason: z.string().describe("Why, as one stable word."),
        message: z.string().describe("Which Job, and what became of it."),
      }),
    )
    .optional()
    .describe("The Jobs of this run that died or never started."),
  pinned: z
    .object({
      digest: z.string().describe("Of the specs that the run keeps to, which are in its record."),
      addresses: z.array(z.string()).describe("Digests of the addresses that it locks."),
    })
    .optional()
    .describe("What the run's names meant when it began. Present until it has tidied up."),
  startTime: time.optional().describe("When the run began to work."),
  completionTime: time.optional().describe("When the run reached its final phase."),
  size: z.string().optional().describe("The size of the database's archive, for people."),
  warnings: z.array(z.string()).optional().describe("What went differently than one would assume."),
  ...commonStatus,
};

export type RunStatus = z.output<z.ZodObject<typeof runStatus>> & { targetState?: RestoreState | undefined };
type RestoreState = "Untouched" | "Restored" | "RolledBack" | "PartlyWritten";

/** A run's printer columns, with those that only its kind has. */
export function runColumns({ outcome = [], details = [] }: { outcome?: Column[]; details?: Column[] }): Column[] {
  return [
    { name: "Target", jsonPath: ".spec.targetRef.name" },
    { name: "Phase", jsonPath: ".status.phase" },
    { name: "Progress", jsonPath: ".status.progress.summary" },
    ...outcome,
    { name: "Size", jsonPath: ".status.size" },
    { name: "Id", jsonPath: ".status.backupId" },
    ...details,
    { name: "Step", jsonPath: ".status.step", wide: true },
    readyColumn("Reason", "reason", true),
    readyColumn("Message", "message", true),
  ];
}
