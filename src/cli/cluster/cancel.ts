import { isFinished } from "../../api/run.ts";
import { EXIT, type ExitCode } from "../exit-codes.ts";
import type { ClusterFlags } from "../flags.ts";
import type { Terminal } from "../terminal.ts";
import { hanging } from "../view/text.ts";
import { Cluster } from "./cluster.ts";
import { follow } from "./follow.ts";
import { findRun, pathOfRun, referenceTo, stateOf } from "./runs.ts";

export async function cancel(
  terminal: Terminal,
  name: string,
  flags: ClusterFlags & { wait: boolean },
): Promise<ExitCode> {
  using cluster = new Cluster(flags, terminal.signal);
  let run = await findRun(cluster, name);
  if (!isFinished(run.status)) {
    await cluster.client.mergePatch(pathOfRun(run), { metadata: { uid: run.metadata.uid }, spec: { cancel: true } });
    terminal.note(`Asked ${referenceTo(run)} to stop.`);
    if (stateOf(run).status.targetState === "PartlyWritten") {
      terminal.note("It has begun to write, so it first lets the database finish, and then applies onFailure.");
    }
    if (!flags.wait) return EXIT.ok;
    run = await follow(terminal, cluster, run);
  }
  const { status, message } = stateOf(run);
  if (status.phase === "Cancelled") terminal.print(hanging("", `${referenceTo(run)}: ${message}`, terminal));
  else terminal.error(`Too late: ${referenceTo(run)} has ${status.phase?.toLowerCase()}. ${message}`);
  if (status.targetState === "PartlyWritten") return EXIT.partlyWritten;
  return status.phase === "Cancelled" ? EXIT.ok : EXIT.failed;
}
