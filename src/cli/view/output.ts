import type { Terminal } from "../terminal.ts";

export type Format = "wide" | "json" | "yaml" | "name";

export interface Result {
  /** For `-o json` and `-o yaml`. */
  data: unknown;
  /** For `-o name`. */
  names: string[];
  forPeople(isWide: boolean): string[];
}

export async function printResult(terminal: Terminal, format: Format | undefined, result: Result): Promise<void> {
  if (format === "name") return terminal.print(result.names);
  if (format === undefined || format === "wide") return terminal.print(result.forPeople(format === "wide"));
  const json = JSON.stringify(result.data, null, 2);
  if (format === "json") return terminal.print([escaped(json)]);
  const { dump } = await import("js-yaml");
  // An escape means something only between double quotes.
  const quoting = escaped(json) === json ? {} : ({ forceQuotes: true, quoteStyle: "double" } as const);
  terminal.print([escaped(dump(JSON.parse(json), { lineWidth: -1, ...quoting })).replace(/\n$/, "")]);
}

/** JSON and YAML let some characters through that terminals act on: DEL, C1 controls and direction overrides. */
function escaped(text: string): string {
  return text.replace(
    /[\u007f-\u009f\u202a-\u202e\u2066-\u2069]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
