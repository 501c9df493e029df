import { formatSize } from "../../base/size.ts";
import { ageOf, type Cell, type Paint, table } from "./text.ts";

/** One backup, from a manifest or from a Backup object. */
export interface BackupRow {
  namespace: string;
  target: string;
  tag: string | undefined;
  id: string;
  sizeBytes: number | undefined;
  time: string | undefined;
  /** Only what is out of the ordinary, such as Failed or Held. */
  note: Cell;
  /** Further columns, for `-o wide`. */
  wide: Record<string, Cell>;
}

/** By target, and then oldest first: the newest ends up next to the prompt. */
export function inListOrder<Item extends { row: BackupRow }>(items: Item[]): Item[] {
  const startOf = ({ time }: BackupRow): number => (time === undefined ? 0 : Date.parse(time));
  return items.toSorted(
    ({ row: a }, { row: b }) =>
      a.namespace.localeCompare(b.namespace) || a.target.localeCompare(b.target) || startOf(a) - startOf(b),
  );
}

export function backupTable(rows: BackupRow[], show: { namespaces: boolean; wide: boolean }, paint: Paint): string[] {
  const [first] = rows;
  if (!first) return [];
  const hasNotes = rows.some(({ note }) => note !== undefined);
  const columnsOf = (row: BackupRow): Record<string, Cell> => ({
    TARGET: show.namespaces ? `${row.namespace}/${row.target}` : row.target,
    TAG: row.tag,
    ID: row.id,
    SIZE: row.sizeBytes === undefined ? undefined : formatSize(row.sizeBytes),
    AGE: ageOf(row.time),
    ...(hasNotes && { NOTE: row.note ?? "" }),
    ...(show.wide && row.wide),
  });
  const cells = rows.map((row) => Object.values(columnsOf(row)));
  return table(Object.keys(columnsOf(first)), cells, paint);
}
