import { type Fate, failureReasons, otherReasons } from "../../src/base/reasons.ts";

export function troubleshooting(): Record<string, string> {
  const failures = (wanted: Fate): [string, string][] =>
    Object.entries(failureReasons).flatMap(([reason, [fate, meaning]]) => (fate === wanted ? [[reason, meaning]] : []));
  const page = [
    "# Troubleshooting",
    '<!-- Generated from src/base/reasons.ts by "npm run generate". -->',
    "Every resource says how it is in its `Ready` condition. The reason is one of the words below, and the message\n" +
      "names the cause and the next step.",
    "```sh\nkubectl get lifeboat -o wide\nlifeboat describe NAME\nlifeboat doctor\n```",
    "If a resource has no phase or conditions at all, no operator is watching its namespace.",
    "## Lifeboat waits and tries again",
    "A run that has not begun stays Pending until its timeout. One that has begun tries a few times, then fails.",
    table(failures("wait")),
    "## A person must act",
    "The run is over. Remove the cause and create a new one; a storage or target recovers by itself.",
    table(failures("stop")),
    "## Other reasons",
    table(Object.entries(otherReasons)),
  ];
  return { "docs/troubleshooting.md": `${page.join("\n\n")}\n` };
}

function table(rows: [string, string][]): string {
  const lines = rows.toSorted().map(([reason, meaning]) => `| \`${reason}\` | ${meaning} |`);
  return ["| Reason | Meaning |", "| --- | --- |", ...lines].join("\n");
}
