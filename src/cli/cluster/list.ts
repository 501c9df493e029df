import { BACKUP_CONDITIONS, type Backup, backupKind, isImpaired, scheduleOf } from "../../api/backup.ts";
import { formatSize } from "../../base/size.ts";
import { isWhole } from "../../catalog/coverage.ts";
import { readId } from "../../catalog/dating.ts";
import { rankOf, startMsOf } from "../../catalog/objects.ts";
import { conditionOf } from "../../kube/conditions.ts";
import { badInput, EXIT, type ExitCode } from "../exit-codes.ts";
import type { ListFlags } from "../stored/list.ts";
import type { Terminal } from "../terminal.ts";
import { type BackupRow, backupTable, inListOrder } from "../view/backups.ts";
import { printResult } from "../view/output.ts";
import { phaseCell } from "../view/run.ts";
import { ageOf, type Cell } from "../view/text.ts";
import { Cluster } from "./cluster.ts";
import { referenceTo } from "./runs.ts";

export async function listBackups(terminal: Terminal, flags: ListFlags): Promise<ExitCode> {
  if (flags.endpoint || flags.region || flags.profile)
    throw badInput("--endpoint, --region and --profile need --from.");
  using cluster = new Cluster(flags, terminal.signal, "With no cluster, name the bucket or folder with --from.");
  const all = (await cluster.list(backupKind)).map((backup) => ({ backup, row: rowOf(backup) }));
  const entries = inListOrder(
    all.filter(({ row }) => (flags.target ?? row.target) === row.target && (flags.tag ?? row.tag) === row.tag),
  );
  const rows = entries.map(({ row }) => row);
  await printResult(terminal, flags.output, {
    data: { apiVersion: "v1", kind: "List", items: entries.map(({ backup }) => backup) },
    names: entries.map(({ backup }) => referenceTo(backup)),
    forPeople: (wide) => backupTable(rows, { namespaces: flags.allNamespaces ?? false, wide }, terminal.paint),
  });
  if (rows.length === 0)
    terminal.note(`No Backups found in ${cluster.scope}. To read a storage itself, add --storage NAME.`);
  return EXIT.ok;
}

function rowOf(backup: Backup): BackupRow {
  const { metadata, spec, status = {} } = backup;
  const id = status.backupId ?? spec.backupId;
  return {
    namespace: metadata.namespace,
    target: spec.targetRef.name,
    tag: readId(id ?? "").tag ?? spec.tag ?? scheduleOf(backup) ?? "manual",
    id: id ?? metadata.name,
    sizeBytes: status.sizeBytes,
    time: new Date(startMsOf(backup)).toISOString(),
    note: noteOf(backup),
    wide: {
      NAME: metadata.name,
      STORAGE: spec.storageRef?.name,
      ENGINE: status.engine,
      VERSION: status.engineVersion,
      STORED: status.storedBytes === undefined ? undefined : formatSize(status.storedBytes),
      VERIFIED: ageOf(status.lastVerifiedTime),
    },
  };
}

function noteOf(backup: Backup): Cell {
  const { spec, status = {} } = backup;
  if (status.phase !== "Completed") return phaseCell(status.phase);
  if (isImpaired(status))
    return { text: conditionOf(status, BACKUP_CONDITIONS.lost) ? "Lost" : "Damaged", colour: "red" };
  if (status.onHold) return "Held";
  if (!spec.storageRef) return "Local";
  return isWhole(rankOf(backup).coverage) ? undefined : "Partial";
}
