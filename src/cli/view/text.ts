import { styleText } from "node:util";
import { formatDuration } from "../../base/duration.ts";
import { printable } from "../../base/text.ts";

export type Colour = "red" | "yellow" | "green" | "bold";
export type Paint = (colour: Colour, text: string) => string;

/** Text, or text with a colour. Either may come from anyone: it is made printable when it is laid out. */
export type Cell = string | undefined | { text: string; colour: Colour | undefined };

/** Where text is going: how wide it may be, and whether it has colours. */
export interface Screen {
  width: number;
  paint: Paint;
}

const MAX_CELL_LENGTH = 4096;
/** One long name must not push every other row's columns off the screen. */
const MAX_COLUMN_WIDTH = 100;
const GAP = "  ";

export function painterFor(screen: { isTTY?: boolean }): Paint {
  const isOn = screen.isTTY && !process.env.NO_COLOR && process.env.TERM !== "dumb";
  return (colour, text) => (isOn && text ? styleText(colour, text, { validateStream: false }) : text);
}

/** Breaks at spaces only, so that ids and paths can still be copied. */
export function wrap(text: string, width: number): string[] {
  const lines: string[] = [];
  let line: string | undefined;
  for (const word of text.split(" ")) {
    if (line !== undefined && line.length + 1 + word.length <= width) line += ` ${word}`;
    else {
      if (line !== undefined) lines.push(line);
      line = word;
    }
  }
  return [...lines, line ?? ""];
}

/** Text that hangs under its own start, after a lead such as a label. */
export function hanging(lead: string, cell: Cell, { width, paint }: Screen): string[] {
  return wrap(textOf(cell), width - lead.length).map(
    (line, index) => (index === 0 ? lead : " ".repeat(lead.length)) + painted(cell, line, paint),
  );
}

export function table(header: string[], rows: Cell[][], paint: Paint): string[] {
  const all = header.length > 0 ? [header, ...rows] : rows;
  const texts = all.map((row) => row.map(textOf));
  const widths = (texts[0] ?? []).map((_, column) =>
    texts.reduce((widest, row) => Math.max(widest, Math.min(MAX_COLUMN_WIDTH, row[column]?.length ?? 0)), 0),
  );
  return texts.map((row, index) =>
    row
      .map(
        (text, at) => painted(all[index]?.[at], text, paint) + " ".repeat(Math.max(0, (widths[at] ?? 0) - text.length)),
      )
      .join(GAP)
      .trimEnd(),
  );
}

/** Labelled values, as `kubectl describe` shows them. Those without a value are left out. */
export function fields(pairs: [string, Cell][], screen: Screen): string[] {
  const present = pairs.filter(([, value]) => value !== undefined);
  const labelWidth = Math.max(...present.map(([label]) => label.length)) + 1 + GAP.length;
  return present.flatMap(([label, value]) => hanging(`${label}:`.padEnd(labelWidth), value, screen));
}

export function ageOf(time: string | undefined, nowMs = Date.now()): string | undefined {
  return time === undefined ? undefined : formatDuration(nowMs - Date.parse(time));
}

export function momentOf(time: string | undefined): string | undefined {
  return time && `${time.replace(/\.\d+/, "")} (${ageOf(time)} ago)`;
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

function textOf(cell: Cell): string {
  return printable((typeof cell === "object" ? cell.text : cell) ?? "-", MAX_CELL_LENGTH);
}

function painted(cell: Cell, text: string, paint: Paint): string {
  return typeof cell === "object" && cell.colour ? paint(cell.colour, text) : text;
}
