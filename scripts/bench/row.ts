/** One line of the results. It has either `atLeast` or `atMost`. */
export interface Row {
  work: string;
  value: number;
  unit: "×" | "MiB" | "ms" | "s" | "";
  atLeast?: number;
  atMost?: number;
  /** The figures behind the value. */
  detail: string;
  /** For the chart: speeds in MB/s, Lifeboat's first. */
  bars?: { group: string; speeds: [name: string, speed: number][] };
}

function isMet({ value, atLeast = Number.NEGATIVE_INFINITY, atMost = Number.POSITIVE_INFINITY }: Row): boolean {
  return value >= atLeast && value <= atMost;
}

export function tableOf(rows: Row[]): string {
  const figure = (value: number, unit: Row["unit"]): string =>
    unit === "×" ? `${value.toFixed(2)}×` : `${unit === "s" ? value.toFixed(1) : Math.round(value)} ${unit}`.trim();
  const lines = rows.map((row) => {
    const goal =
      row.atLeast === undefined ? `≤ ${figure(row.atMost ?? 0, row.unit)}` : `≥ ${figure(row.atLeast, row.unit)}`;
    // A near miss must not read as the goal itself.
    const isNearMiss = !isMet(row) && goal.endsWith(` ${figure(row.value, row.unit)}`);
    return `| ${row.work} | ${isNearMiss ? `${row.value.toFixed(3)}${row.unit}` : figure(row.value, row.unit)} | ${goal} | ${isMet(row) ? "yes" : "**no**"} | ${row.detail} |`;
  });
  return ["| Work | Measured | Goal | Met | Behind it |", "| --- | --- | --- | --- | --- |", ...lines].join("\n");
}
