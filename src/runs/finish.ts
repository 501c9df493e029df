import type { Checkpoint } from "./checkpoint.ts";
import type { Report } from "./context.ts";
import { runAfterHooks } from "./hooks.ts";
import type { RunStatus } from "./reporter.ts";
import type { Session } from "./session.ts";
import { endWork, tidy } from "./work.ts";

/** Saves a run's verdict, then tidies up. The report says so if something had to be left behind. */
export async function finish<Status extends RunStatus>(
  session: Session<Checkpoint & { final?: unknown }, Status>,
  final: Report<Status>,
): Promise<{ report: Report<Status>; hasLeftovers: boolean }> {
  const { journal, context, reporter } = session;
  endWork(session);
  if (journal.state.final === undefined) await journal.save({ final });
  if (journal.state.leftovers.length + journal.state.hooks.length === 0) return { report: final, hasLeftovers: false };

  await session.lock(context.shutdown);
  let obstacle = (await tidy(session))?.message;
  const report = journal.state.hooks.length > 0 ? await endHooks(session, final) : final;
  if (journal.state.hooks.length > 0) obstacle ??= "a hook's after-command could not be run.";
  if (!obstacle) return { report, hasLeftovers: false };
  const warning = reporter.clean(`Tidying up after this run is not finished, and will be tried again: ${obstacle}`);
  const status = { ...report.status, warnings: [...(report.status.warnings ?? []), warning] };
  return { report: { ...report, status }, hasLeftovers: true };
}

/** The verdict is saved by now, so a crash in a hook cannot roll back a restore whose clients it has let in. */
async function endHooks<Status extends RunStatus>(
  session: Session<Checkpoint & { final?: unknown }, Status>,
  final: Report<Status>,
): Promise<Report<Status>> {
  const { reporter, journal } = session;
  const hasSucceeded = final.status.phase === "Completed";
  const failure = await runAfterHooks(session, hasSucceeded ? "Succeeded" : "Failed");
  const report = { ...final, status: { ...final.status, warnings: reporter.status.warnings } };
  if (failure && !failure.isTemporary && hasSucceeded) {
    report.status.phase = "Failed";
    report.reason = failure.reason;
    report.message = reporter.clean(`${final.message} ${failure.message}`);
  }
  await journal.save({ final: report });
  return report;
}

/** When the process is told to end, a database must not stay frozen until another one takes over. */
export async function tidyForShutdown(session: Session): Promise<void> {
  const { current } = session.journal.state;
  if (!session.context.shutdown.aborted) return;
  if (!current?.backup) await runAfterHooks(session, "Failed");
  if (!current || current.succeeded) return;
  const { database } = await session.target(AbortSignal.timeout(10_000));
  if (database.reattaches && current.backup) return;
  endWork(session);
  await tidy(session);
}
