import type { Row } from "./row.ts";

const [WIDTH, LABEL_WIDTH, BAR_WIDTH, LINE] = [720, 250, 380, 24];

/** Horizontal bars of MB/s, one group per kind of work, on one scale. */
export function chartOf(rows: Row[]): string {
  const groups = new Map<string, Map<string, number>>();
  for (const { group, speeds } of rows.flatMap(({ bars }) => bars ?? [])) {
    groups.set(group, new Map([...(groups.get(group) ?? []), ...speeds]));
  }
  const fastest = Math.max(...[...groups.values()].flatMap((speeds) => [...speeds.values()]));
  const shapes: string[] = [];
  let y = 4;
  for (const [group, speeds] of groups) {
    y += LINE + 4;
    shapes.push(`<text x="12" y="${y}" font-weight="bold">${group}</text>`);
    for (const [name, speed] of speeds) {
      y += LINE;
      const width = Math.round((BAR_WIDTH * speed) / fastest);
      const fill = name === "Lifeboat" ? "#e8590c" : "#adb5bd";
      shapes.push(
        `<text x="${LABEL_WIDTH - 8}" y="${y}" text-anchor="end">${name}</text>`,
        `<rect x="${LABEL_WIDTH}" y="${y - 14}" width="${width}" height="18" fill="${fill}"/>`,
        `<text x="${LABEL_WIDTH + width + 6}" y="${y}">${Math.round(speed)} MB/s</text>`,
      );
    }
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y + LINE}" font-family="sans-serif" font-size="13">`,
    "<title>Speed of Lifeboat and its peers</title>",
    '<rect width="100%" height="100%" fill="white"/>',
    ...shapes,
    "</svg>\n",
  ].join("\n");
}
