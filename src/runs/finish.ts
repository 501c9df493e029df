import type { Checkpoint } from "./checkpoint.ts";
import type { Report } from "./context.ts";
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
  if (journal.state.leftovers.length === 0) return { report: final, hasLeftovers: false };

  await session.lock(context.shutdown);
  const obstacle = await tidy(session);
  if (!obstacle) return { report: final, hasLeftovers: false };
  const warning = reporter.clean(
    `Tidying up after this run is not finished, and will be tried again: ${obstacle.message}`,
  );
  const status = { ...final.status, warnings: [...(final.status.warnings ?? []), warning] };
  return { report: { ...final, status }, hasLeftovers: true };
}

/** When the process is told to end, a database must not stay frozen until another one takes over. */
export async function tidyForShutdown(session: Session): Promise<void> {
  const { current } = session.journal.state;
  if (!session.context.shutdown.aborted || !current || current.succeeded) return;
  const { database } = await session.target(AbortSignal.timeout(10_000));
  if (database.reattaches && current.backup) return;
  endWork(session);
  await tidy(session);
}
