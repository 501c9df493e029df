import { tidy } from "./attempts.ts";
import { runAfterHooks } from "./hooks.ts";
import { isOwing } from "./record.ts";
import type { Run } from "./run.ts";

/** Saves the verdict before it tidies up, so a crash in a hook cannot roll back a restore whose clients it let in. */
export async function finish(run: Run): Promise<void> {
  await run.journal.commit();
  const failure = await tidy(run);
  await runAfterHooks(run, run.record.verdict?.phase === "Completed" ? "Succeeded" : "Failed");
  if (!isOwing(run.record)) return;
  const obstacle = run.clean(failure?.message ?? "a hook's after-command could not be run.");
  await run.journal.commit({ is: "leftUntidy", obstacle });
}

/** When the process is told to end, a database must not stay frozen until another one takes over. */
export async function tidyForShutdown(run: Run): Promise<void> {
  const { current, verdict } = run.record;
  if (!run.host.shutdown.aborted || verdict) return;
  if (!current?.backup) await runAfterHooks(run, "Failed");
  if (!current || current.succeeded) return;
  const { database } = await run.targetAnywhere(AbortSignal.timeout(10_000));
  if (!database.reattaches || !current.backup) await tidy(run);
}
