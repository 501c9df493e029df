import { isFinished } from "../../api/run.ts";
import { Failure, hasReason, messageOf } from "../../base/failure.ts";
import { poll } from "../../base/waiting.ts";
import { EXIT, type ExitCode } from "../exit-codes.ts";
import type { OutputFlags } from "../flags.ts";
import type { Terminal } from "../terminal.ts";
import { printResult } from "../view/output.ts";
import { ProgressView } from "../view/progress.ts";
import { concludeRun, successLines } from "../view/run.ts";
import type { Cluster } from "./cluster.ts";
import { pathOfRun, type Run, referenceTo, stateOf } from "./runs.ts";

/** The operator writes progress once a second, so a watch would show nothing sooner. */
const POLL_MS = 500;
const UNNOTICED_MS = 5000;
const OUTAGE_MS = 5 * 60_000;

/** Shows a run's progress until it ends. Rejects on Ctrl-C. */
export async function follow<Followed extends Run>(
  terminal: Terminal,
  cluster: Cluster,
  run: Followed,
): Promise<Followed> {
  using view = new ProgressView(terminal);
  const startMs = performance.now();
  let answeredMs = startMs;

  async function look(): Promise<Followed | undefined> {
    const now = await cluster.client.get<Followed>(pathOfRun(run), terminal.signal);
    answeredMs = performance.now();
    if (now?.metadata.uid !== run.metadata.uid) {
      throw new Failure("Cancelled", `${run.kind} ${run.metadata.name} was deleted before its end was seen.`);
    }
    if (isFinished(now.status)) return now;
    const { status, reason, message } = stateOf(now);
    if (status.phase || answeredMs - startMs < UNNOTICED_MS) view.run(status, reason, message);
    else view.run(status, "Unnoticed", `No operator has taken it up yet. "${cluster.command("doctor")}" says why.`);
    return undefined;
  }

  const rideOut = (error: unknown): undefined => {
    if (!hasReason(error, "ClusterUnreachable") || performance.now() - answeredMs > OUTAGE_MS) throw error;
    view.run({}, "ClusterUnreachable", `${messageOf(error)} The run is not affected.`);
    return undefined;
  };
  return await poll(() => look().catch(rideOut), terminal.signal, POLL_MS);
}

/** Follows a run that was just created, and reports how it ended. */
export async function seeThrough(
  terminal: Terminal,
  cluster: Cluster,
  created: Run,
  flags: OutputFlags & { wait: boolean },
): Promise<ExitCode> {
  const reference = referenceTo(created);
  if (!flags.wait) {
    await printResult(terminal, flags.output, {
      data: created,
      names: [reference],
      forPeople: () => [`${reference} created`],
    });
    return EXIT.ok;
  }
  terminal.note(`Created ${reference}.`);
  let run: Run;
  try {
    run = await follow(terminal, cluster, created);
  } catch (error) {
    if (!terminal.signal.aborted) throw error;
    terminal.suggest("The run goes on in the cluster. To see how it stands:", cluster.command(`describe ${reference}`));
    terminal.suggest("To stop it:", cluster.command(`cancel ${reference}`));
    return EXIT.interrupted;
  }
  const state = stateOf(run);
  await printResult(terminal, flags.output, {
    data: run,
    names: [reference],
    forPeople: () => successLines(terminal, state),
  });
  const exitCode = concludeRun(terminal, state);
  if (state.status.safetyBackup && state.status.targetState === "Restored") {
    terminal.suggest("To go back to what was there before:", cluster.command(`restore --undo ${state.name}`));
  }
  return exitCode;
}
