import * as z from "zod";
import { environment } from "./environment.ts";
import { commandLine, duration, objectName, podQuery, withRule } from "./fields.ts";

const action = z.strictObject({
  command: commandLine.describe("The program and its arguments. It is run as typed, with no shell."),
  timeout: duration.default("5m").describe('When to stop the command and count it as failed; "0" waits without end.'),
  onFailure: z
    .enum(["Fail", "Continue"])
    .default("Fail")
    .describe("Whether a failure of this command fails the run, or only adds a warning."),
});
export type HookAction = z.output<typeof action>;

export const hook = withRule(
  z.strictObject({
    name: objectName.describe("What status calls this hook."),
    pod: podQuery.optional().describe("Where it runs. Default: the pod in the engine's block."),
    env: environment,
    before: action.optional().describe("Runs before the work."),
    after: action.optional().describe("Runs once `before` has started, however the run ends."),
  }),
  {
    cel: "has(self.before) || has(self.after)",
    holds: ({ before, after }) => Boolean(before ?? after),
    message: "set before, after or both",
  },
);
export type Hook = z.output<typeof hook>;

const hookList = z.array(hook).max(16).optional();

export const hooks = z
  .strictObject({
    backup: hookList.describe("Around every backup, safety backups too. Begun in order and ended in reverse."),
    restore: hookList.describe("Around a restore and its rollback, after the safety backup. A dry run has none."),
  })
  .optional()
  .describe("Commands to run in pods before and after a backup or a restore.");
