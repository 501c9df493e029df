import { type Backup, scheduleOf } from "../../api/backup.ts";
import type { Restore } from "../../api/restore.ts";
import { isFinished } from "../../api/run.ts";
import { formatDuration } from "../../base/duration.ts";
import { formatSize } from "../../base/size.ts";
import { printable } from "../../base/text.ts";
import { describeCoverage } from "../../catalog/coverage.ts";
import { rankOf } from "../../catalog/objects.ts";
import { hasStatus, pathOf } from "../../kube/client.ts";
import { EXIT, type ExitCode } from "../exit-codes.ts";
import type { ClusterFlags, OutputFlags } from "../flags.ts";
import type { Terminal } from "../terminal.ts";
import { printResult } from "../view/output.ts";
import { progressText } from "../view/progress.ts";
import { changeLines, durationOf, phaseCell } from "../view/run.ts";
import { type Cell, fields, hanging, momentOf } from "../view/text.ts";
import { Cluster } from "./cluster.ts";
import { findRun, type Run, referenceTo, stateOf } from "./runs.ts";

interface Event {
  metadata: { creationTimestamp: string; resourceVersion: string };
  type?: string;
  reason?: string;
  message?: string;
}

type Facts = [string, Cell][];

const TARGET_STATES = {
  Untouched: "untouched",
  Restored: "restored",
  RolledBack: "rolled back to what it was",
  PartlyWritten: "PARTLY WRITTEN",
};

export async function describe(terminal: Terminal, name: string, flags: ClusterFlags & OutputFlags): Promise<ExitCode> {
  using cluster = new Cluster(flags, terminal.signal);
  const run = await findRun(cluster, name);
  const events = flags.output ? [] : await eventsOf(cluster, run);
  const section = (title: string, lines: string[]): string[] => (lines.length > 0 ? ["", `${title}:`, ...lines] : []);
  await printResult(terminal, flags.output, {
    data: run,
    names: [referenceTo(run)],
    forPeople: () => [
      ...fields(factsOf(run), terminal),
      ...section("Changes", changeLines(stateOf(run).status, terminal.paint)),
      ...section("Events", eventLines(terminal, run, events)),
      ...section("Next", nextSteps(cluster, run)),
    ],
  });
  return EXIT.ok;
}

function factsOf(run: Run): Facts {
  const { status, reason, message } = stateOf(run);
  const progress = status.progress && progressText(status.progress, false);
  const isPlain = ["Completed", "Cancelled", "Running", "Pending"].includes(reason);
  return [
    [run.kind, `${run.metadata.namespace}/${run.metadata.name}`],
    ["Target", run.spec.targetRef.name],
    ["Phase", phaseCell(status.phase)],
    ["Reason", isPlain ? undefined : reason],
    ["Step", status.step && `${status.step} ${progress ?? ""}`],
    ["Message", message === status.step ? undefined : message || "No operator has taken it up yet."],
    ["Started", momentOf(status.startTime)],
    ["Took", durationOf(status)],
    ["Job", status.jobName],
    ...(run.kind === "Backup" ? backupFacts(run as Backup) : restoreFacts(run as Restore)),
    ...(status.warnings ?? []).map((text): Facts[number] => ["Warning", { text, colour: "yellow" }]),
  ];
}

function backupFacts(backup: Backup): Facts {
  const { spec, status = {} } = backup;
  const stored = status.storedBytes === undefined ? "" : `, stored as ${formatSize(status.storedBytes)}`;
  const later = (status.conditions ?? []).filter(({ type }) => !["Ready", "Reconciling", "Stalled"].includes(type));
  return [
    ["Schedule", status.coverage ? status.schedule : scheduleOf(backup)],
    ["Holds", describeCoverage(rankOf(backup).coverage)],
    ["Attempts", status.attempts && status.attempts > 1 ? String(status.attempts) : undefined],
    ["Id", status.backupId],
    ["Own id", status.engineBackupId],
    ["Engine", status.engine && `${status.engine} ${status.engineVersion?.replace(/^unknown$/, "") ?? ""}`],
    ["Size", status.size && status.size + stored],
    ["Storage", spec.storageRef?.name],
    ["SHA-256", status.sha256],
    ...(status.copies ?? []).map(({ storage, phase, problem, message, location }): Facts[number] => [
      "Copy",
      `${storage}: ${problem ?? phase}, ${message ?? location}`,
    ]),
    ...later.map(({ type, status, message }): Facts[number] => [type, `${status === "True" ? "" : "NO. "}${message}`]),
  ];
}

function restoreFacts({ status = {} }: Restore): Facts {
  const { targetState } = status;
  const readBack = status.verified === undefined ? "" : status.verified ? ", and read back" : ", but not read back";
  const colour = targetState === "PartlyWritten" ? "red" : undefined;
  return [
    ["Data", targetState && { text: TARGET_STATES[targetState] + readBack, colour }],
    ["Backup", status.backupId ?? status.engineBackupId],
    ["Size", status.size],
    ["From", status.location],
    ["Safety", status.safetyBackup && `${status.safetyBackup.backupId} in ${status.safetyBackup.storage}`],
  ];
}

/** Someone who may not read events still gets the rest. */
async function eventsOf({ client, namespace, signal }: Cluster, { metadata }: Run): Promise<Event[]> {
  const query = new URLSearchParams({ fieldSelector: `involvedObject.uid=${metadata.uid}`, limit: "100" });
  const path = `${pathOf({ apiVersion: "v1", plural: "events" }, namespace)}?${query}`;
  const { items } = await client.request<{ items: Event[] }>("GET", path, { signal }).catch((error) => {
    if (hasStatus(error, 403)) return { items: [] };
    throw error;
  });
  // Times are whole seconds, which most steps share.
  return items.sort((a, b) => Number(a.metadata.resourceVersion) - Number(b.metadata.resourceVersion));
}

function eventLines(terminal: Terminal, run: Run, events: Event[]): string[] {
  const { message: final } = stateOf(run);
  return events.flatMap(({ metadata, type, reason, message }) => {
    const since = formatDuration(Date.parse(metadata.creationTimestamp) - Date.parse(run.metadata.creationTimestamp));
    const text = message && message !== final ? `${reason}: ${message}` : (reason ?? "");
    return hanging(`  +${since}`.padEnd(10), { text, colour: type === "Warning" ? "yellow" : undefined }, terminal);
  });
}

function nextSteps(cluster: Cluster, run: Run): string[] {
  const { name, status, reason } = stateOf(run);
  const steps: string[] = [];
  if (!isFinished(status) && !run.spec.cancel) steps.push(`cancel ${referenceTo(run)}`);
  if (!isFinished(status) && reason !== "Running" && reason !== "Queued") steps.push("doctor");
  const hasWritten = status.targetState === "Restored" || status.targetState === "PartlyWritten";
  if (isFinished(status) && status.safetyBackup && hasWritten) steps.push(`restore --undo ${name}`);
  if (run.kind === "Backup" && status.phase === "Completed")
    steps.push(`restore ${run.spec.targetRef.name} --backup ${name}`);
  return steps.map((step) => `  ${printable(cluster.command(step), 2000)}`);
}
