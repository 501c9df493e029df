import type { BackupStatus } from "../../api/backup.ts";
import type { ChangeStatus, RestoreStatus } from "../../api/restore.ts";
import { formatDuration } from "../../base/duration.ts";
import { EXIT, type ExitCode, exitCodeOf } from "../exit-codes.ts";
import type { Terminal } from "../terminal.ts";
import { type Cell, hanging, type Paint, table } from "./text.ts";

/** How a Backup or a Restore stands, wherever it runs. */
export interface RunState {
  kind: string;
  name: string;
  status: BackupStatus & RestoreStatus;
  reason: string;
  message: string;
}

export function phaseCell(phase: string | undefined = "Pending"): Cell {
  const colour = phase === "Completed" ? "green" : phase === "Pending" || phase === "Running" ? undefined : "red";
  return { text: phase, colour };
}

export function durationOf({ startTime, completionTime }: RunState["status"]): string | undefined {
  if (!startTime || !completionTime) return undefined;
  const ms = Date.parse(completionTime) - Date.parse(startTime);
  return ms < 950 ? `${(Math.max(100, ms) / 1000).toFixed(1)}s` : formatDuration(ms);
}

export function changeLines({ changes = [], changeCount = 0 }: RestoreStatus, paint: Paint): string[] {
  const row = ({ action, kind, name, outcome, note }: ChangeStatus): Cell[] => [
    { text: action, colour: action === "Create" ? "green" : "yellow" },
    kind,
    name,
    { text: [outcome, note].filter(Boolean).join("; "), colour: outcome === "Failed" ? "red" : undefined },
  ];
  const more = changeCount > changes.length ? [`and ${changeCount - changes.length} more`] : [];
  return [...table([], changes.map(row), paint), ...more].map((line) => `  ${line}`);
}

/** What a run that completed prints on stdout. */
export function successLines(terminal: Terminal, { kind, name, status, reason, message }: RunState): string[] {
  if (status.phase !== "Completed") return [];
  const took = durationOf(status);
  const headline = `${kind} ${name} completed${took ? ` in ${took}` : ""}.`;
  return [
    ...hanging("", { text: headline, colour: "green" }, terminal),
    ...hanging("", message, terminal),
    ...(reason === "DryRun" ? changeLines(status, terminal.paint) : []),
  ];
}

/** Says on stderr what went wrong, if anything did. */
export function concludeRun(terminal: Terminal, { kind, name, status, reason, message }: RunState): ExitCode {
  for (const warning of status.warnings ?? []) terminal.warn(warning);
  if (status.phase === "Completed") return EXIT.ok;
  terminal.error(`${kind} ${name}${status.phase === "Cancelled" ? ":" : ` failed (${reason}).`} ${message}`);
  if (status.targetState === "PartlyWritten") return EXIT.partlyWritten;
  // The other codes promise that nothing was written.
  return status.targetState === "RolledBack" || status.targetState === "Restored" ? EXIT.failed : exitCodeOf(reason);
}
