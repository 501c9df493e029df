// npm run bench [-- SECTION...] [-- --write]: measures Lifeboat beside its peers. Run it on an idle machine.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { ensureSystemPackages } from "../test/lab/build/system-packages.ts";
import { tempDir } from "../test/lab/leftovers.ts";
import { runOnNode } from "../test/lab/node.ts";
import { run } from "../test/lab/run.ts";
import { measureCatalog } from "./bench/catalog.ts";
import { chartOf } from "./bench/chart.ts";
import { ensureData } from "./bench/data.ts";
import { measureInfinispan } from "./bench/infinispan.ts";
import { measureLevels } from "./bench/levels.ts";
import { measureMemory } from "./bench/memory.ts";
import { type Row, tableOf } from "./bench/row.ts";
import { measureLatency, measureTransfers } from "./bench/transfer.ts";

const PAGE = "docs/performance.md";

async function measureOnNode(section: "pods" | "scale"): Promise<Row[]> {
  await ensureData();
  const file = join(tempDir("bench").path, "rows.json");
  const code = await runOnNode([process.execPath, join(import.meta.dirname, "bench/on-node.ts"), section, file]);
  if (code !== 0) throw new Error("The measurements on the node failed.");
  return JSON.parse(readFileSync(file, "utf8"));
}

const sections = new Map([
  ["transfer", measureTransfers],
  ["memory", measureMemory],
  ["levels", measureLevels],
  ["latency", measureLatency],
  ["infinispan", measureInfinispan],
  ["pods", () => measureOnNode("pods")],
  ["scale", () => measureOnNode("scale")],
  ["catalog", measureCatalog],
]);

/** Replaces one section's table in the manual. */
function publish(section: string, rows: Row[]): void {
  const table = new RegExp(`(<!-- bench ${section} -->\\n).*?(<!-- end -->)`, "s");
  writeFileSync(
    PAGE,
    readFileSync(PAGE, "utf8").replace(table, (_, start, end) => `${start}${tableOf(rows)}\n${end}`),
  );
  if (rows.some(({ bars }) => bars)) writeFileSync("docs/performance.svg", chartOf(rows));
}

const { values, positionals } = parseArgs({ options: { write: { type: "boolean" } }, allowPositionals: true });
if (positionals.some((name) => !sections.has(name))) {
  console.error(`The sections are: ${[...sections.keys()].join(", ")}.`);
  process.exit(2);
}
await ensureSystemPackages();
await run(process.execPath, ["scripts/build.ts"]);
for (const [name, measure] of sections) {
  if (positionals.length > 0 && !positionals.includes(name)) continue;
  console.error(`Measuring: ${name}`);
  const rows = await measure();
  console.log(`${tableOf(rows)}\n`);
  if (values.write) publish(name, rows);
}
process.exit(0);
