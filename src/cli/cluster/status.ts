import { backupKind } from "../../api/backup.ts";
import { restoreKind } from "../../api/restore.ts";
import { scheduleKind } from "../../api/schedule.ts";
import { storageKind } from "../../api/storage.ts";
import { targetKind } from "../../api/target.ts";
import { formatDuration } from "../../base/duration.ts";
import { hasReason } from "../../base/failure.ts";
import { formatSize } from "../../base/size.ts";
import { EXIT, type ExitCode } from "../exit-codes.ts";
import type { ClusterFlags, OutputFlags } from "../flags.ts";
import type { Terminal } from "../terminal.ts";
import { printResult } from "../view/output.ts";
import { sparkline } from "../view/sparkline.ts";
import { ageOf, type Cell, hanging, table } from "../view/text.ts";
import { Cluster } from "./cluster.ts";
import { type Protection, protectionOf } from "./protection.ts";

const VERDICTS = {
  Protected: { text: "yes", colour: "green" },
  AtRisk: { text: "at risk", colour: "yellow" },
  Unprotected: { text: "NO", colour: "red" },
} as const;

export async function showStatus(terminal: Terminal, flags: ClusterFlags & OutputFlags): Promise<ExitCode> {
  using cluster = new Cluster(flags, terminal.signal, 'With no cluster, see "lifeboat list --help".');
  const leftOut =
    (kinds: string, what: string) =>
    (error: unknown): never[] => {
      if (!hasReason(error, "Forbidden")) throw error;
      terminal.warn(`You may not list ${kinds}, so SAFE leaves out ${what}.`);
      return [];
    };
  const [targets, backups, schedules, storages, restores] = await Promise.all([
    cluster.list(targetKind),
    cluster.list(backupKind),
    cluster.list(scheduleKind),
    cluster.list(storageKind).catch(leftOut("BackupStorages", "whether their keys open the backups")),
    cluster.list(restoreKind).catch(leftOut("Restores", "whether one has left its target partly written")),
  ]);
  const restoresOf = Map.groupBy(restores, ({ metadata, spec }) => `${metadata.namespace}/${spec.targetRef.name}`);
  const storagesIn = Map.groupBy(storages, ({ metadata }) => metadata.namespace);
  const backupsOf = Map.groupBy(backups, ({ metadata, spec }) => `${metadata.namespace}/${spec.targetRef.name}`);
  const schedulesOf = Map.groupBy(
    schedules,
    ({ metadata, spec }) => `${metadata.namespace}/${spec.template.targetRef.name}`,
  );
  const items = targets
    .filter(({ spec }) => !spec.scratch)
    .map((target) => {
      const key = `${target.metadata.namespace}/${target.metadata.name}`;
      const near = storagesIn.get(target.metadata.namespace);
      return protectionOf(
        target,
        backupsOf.get(key) ?? [],
        schedulesOf.get(key) ?? [],
        Date.now(),
        near,
        restoresOf.get(key),
      );
    });

  const nameOf = ({ namespace, target }: Protection): string =>
    flags.allNamespaces ? `${namespace}/${target}` : target;
  await printResult(terminal, flags.output, {
    data: { items },
    names: items.map(({ target }) => `backuptarget/${target}`),
    forPeople: (isWide) => statusLines(terminal, items, nameOf, isWide),
  });
  if (items.length === 0) terminal.note(`Nothing is protected: there is no BackupTarget in ${cluster.scope}.`);
  return EXIT.ok;
}

function statusLines(
  terminal: Terminal,
  items: Protection[],
  nameOf: (item: Protection) => string,
  isWide: boolean,
): string[] {
  if (items.length === 0) return [];
  const header = ["TARGET", "SAFE", "LAST GOOD", "VERIFIED", "DRILL", "NEXT", "SIZES"];
  const rows = items.map((item) => [nameOf(item), ...cellsOf(item), ...(isWide ? wideCellsOf(item) : [])]);
  const problems = items
    .filter(({ problems }) => problems.length > 0)
    .flatMap((item) => [
      "",
      terminal.paint(VERDICTS[item.verdict].colour, `${nameOf(item)}:`),
      ...item.problems.flatMap((problem) => hanging("  - ", problem, terminal)),
    ]);
  return [...table(isWide ? [...header, "SIZE", "ID"] : header, rows, terminal.paint), ...problems];
}

function cellsOf({ verdict, lastGood, lastVerification, lastDrill, nextRunTime, recentSizes }: Protection): Cell[] {
  const check = (time: string, hasPassed: boolean): Cell =>
    hasPassed ? ageOf(time) : { text: "FAILED", colour: "red" };
  const untilMs = Date.parse(nextRunTime ?? "") - Date.now();
  return [
    VERDICTS[verdict],
    ageOf(lastGood?.time) ?? "never",
    lastVerification && check(lastVerification.time, lastVerification.passed),
    lastDrill && check(lastDrill.time, lastDrill.result !== "Failed"),
    nextRunTime && (untilMs > 0 ? `in ${formatDuration(untilMs)}` : "due"),
    sparkline(recentSizes) || undefined,
  ];
}

function wideCellsOf({ lastGood }: Protection): Cell[] {
  return [lastGood?.sizeBytes === undefined ? undefined : formatSize(lastGood.sizeBytes), lastGood?.backupId];
}
