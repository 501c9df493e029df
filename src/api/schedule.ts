import * as z from "zod";
import { backupTemplate } from "./backup.ts";
import { engineFields } from "./engines/index.ts";
import { environment } from "./environment.ts";
import { commandLine, duration, podQuery, reference, time, withRule } from "./fields.ts";
import { API_VERSION, commonStatus, GROUP, type Kind, type Resource, readyColumn } from "./resource.ts";

/** On a drill's Restore, for people to select by: its schedule's name. It proves nothing; `status.drills` does. */
export const DRILL_LABEL = `${GROUP}/drill`;

/** The conditions of a schedule, besides Ready. Each is present only when its feature is set, and True is good. */
export const SCHEDULE_CONDITIONS = { fresh: "Fresh", retention: "RetentionApplied", drill: "DrillPassed" } as const;

const cron = z.string().min(1).max(256);

/** A run that may take for ever could keep every later one from starting. */
function withDeadline<Schema extends z.ZodType<{ timeout: string }>>(schema: Schema): Schema {
  return withRule(schema, {
    cel: "self.timeout.matches('[1-9]')",
    holds: ({ timeout }) => /[1-9]/.test(timeout),
    message: "a scheduled run needs a timeout above 0, or a stuck one would block all later ones",
  });
}

function keep(what: string): z.ZodOptional<z.ZodInt> {
  return z.int().min(0).max(1_000_000).optional().describe(what);
}

const retention = z.strictObject({
  keepLast: keep("Keep this many of the newest backups."),
  keepHourly: keep("Keep the last backup of each of this many hours that have one."),
  keepDaily: keep("Keep the last backup of each of this many days that have one."),
  keepWeekly: keep("Keep the last backup of each of this many weeks, Monday to Sunday, that have one."),
  keepMonthly: keep("Keep the last backup of each of this many months that have one."),
  keepYearly: keep("Keep the last backup of each of this many years that have one."),
  keepWithin: duration.optional().describe("Keep every backup taken less than this long before the newest."),
  adopt: z
    .boolean()
    .default(false)
    .describe("Also expire what a schedule of this name stored for this target from another installation."),
});

const drill = withDeadline(
  z.strictObject({
    schedule: cron.describe("When to drill, in the schedule's time zone."),
    targetRef: reference.describe("The BackupTarget to overwrite. It must have scratch: true."),
    timeout: duration.default("5h").describe("How long the restore may take, and then the check."),
    check: z
      .strictObject({
        pod: podQuery.optional().describe("Where it runs. Default: the pod in the scratch target's engine block."),
        command: commandLine.describe("The program and its arguments. It is run as typed, with no shell."),
        env: environment,
      })
      .optional()
      .describe("Runs after the restore. The drill fails unless it exits with 0."),
    ...engineFields("restore"),
  }),
);

const fields = z.strictObject({
  schedule: cron.describe('When to back up: five cron fields, such as "30 2 * * *", or a name such as @daily.'),
  timeZone: z.string().min(1).max(64).default("UTC").describe("The IANA zone of the schedule, retention and drills."),
  suspend: z.boolean().default(false).describe("Start no backups or drills, and delete nothing."),
  immediate: z.boolean().default(false).describe("Take the first backup as soon as the schedule is created."),
  jitter: duration.optional().describe("Start each run later, by a delay below this that is fixed for the schedule."),
  template: withDeadline(backupTemplate.omit({ cancel: true, engineBackupId: true })).describe(
    "The spec of each Backup.",
  ),
  keepFailed: z.int().min(0).max(1000).default(3).describe("How many failed or cancelled Backup objects to keep."),
  retention: retention.optional().describe("Which of this schedule's backups to keep. Default: all."),
  maxAge: duration.optional().describe("Fresh turns False when the newest good backup is older than this."),
  drill: drill.optional().describe("Restores the newest good backup into a scratch target, to prove that it can."),
});

const spec = withRule(fields, {
  cel: "!has(self.drill) || has(self.template.storageRef) && self.drill.targetRef.name != self.template.targetRef.name",
  holds: ({ drill, template }) =>
    !drill || (template.storageRef !== undefined && drill.targetRef.name !== template.targetRef.name),
  message: "a drill needs template.storageRef, and a target other than the one that is backed up",
});

const drillOutcome = z.object({
  time: time.describe("When it ended."),
  result: z
    .enum(["Passed", "Unverified", "Failed"])
    .describe("Unverified: the restore completed, but nothing read the data back."),
  message: z.string().describe("What was proved, or what went wrong."),
  restore: z.string().optional().describe("The Restore that carried it out."),
  backupId: z.string().optional().describe("The backup that was restored."),
  duration: z.string().optional().describe("How long the restore took, for people."),
  durationSeconds: z.number().optional().describe("How long the restore took."),
});
export type DrillOutcome = z.output<typeof drillOutcome>;

const drillEntry = z.object({
  name: z.string().describe("The Restore's name."),
  slot: time.describe("When the drill was due."),
  uid: z.string().optional().describe("The Restore's uid, once it has been created."),
});
export type DrillEntry = z.output<typeof drillEntry>;

const status = z.object({
  nextRunTime: time.optional().describe("When the next backup is due. Absent while suspended."),
  lastScheduleTime: time.optional().describe("The last slot for which a Backup was created."),
  lastBackup: z.string().optional().describe("The Backup of that slot."),
  orderedBackup: z
    .string()
    .optional()
    .describe("The Backup that it last set out to create. No other passes for its own."),
  lastSuccessTime: time.optional().describe("When a Backup last completed."),
  lastFailureTime: time.optional().describe("When a Backup last failed or was cancelled."),
  lastResult: z.enum(["Completed", "Failed", "Cancelled"]).optional().describe("How the last finished Backup ended."),
  missedSlots: z.int().optional().describe("How many slots have passed with no Backup, suspensions aside."),
  nextDrillTime: time.optional().describe("When the next drill is due."),
  lastDrill: drillOutcome.optional().describe("The last drill that ended."),
  drills: z.array(drillEntry).optional().describe("The Restores that are this schedule's drills. No other is one."),
  ...commonStatus,
});

export type RetentionPolicy = Omit<z.output<typeof retention>, "adopt">;
export type DrillSpec = z.output<typeof drill>;
export type ScheduleSpec = z.output<typeof spec>;
export type ScheduleStatus = z.output<typeof status>;
export type BackupSchedule = Resource<ScheduleSpec, ScheduleStatus>;

export const scheduleKind: Kind<typeof spec, typeof status> = {
  apiVersion: API_VERSION,
  kind: "BackupSchedule",
  plural: "backupschedules",
  shortName: "lbschedule",
  description: "Backups of one target at set times, with their retention and drills.",
  spec,
  status,
  columns: [
    { name: "Target", jsonPath: ".spec.template.targetRef.name" },
    { name: "Schedule", jsonPath: ".spec.schedule" },
    readyColumn("Ready", "status"),
    readyColumn("Reason", "reason"),
    { name: "Last success", jsonPath: ".status.lastSuccessTime", type: "date" },
    { name: "Last failure", jsonPath: ".status.lastFailureTime", type: "date" },
    { name: "Next run", jsonPath: ".status.nextRunTime" },
    { name: "Missed", jsonPath: ".status.missedSlots", type: "integer", wide: true },
    { name: "Drill", jsonPath: ".status.lastDrill.result", wide: true },
    readyColumn("Message", "message", true),
  ],
};
