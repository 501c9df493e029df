// Runs beside the lab's node, and writes one section's rows to a file: on-node.ts pods|scale FILE
import { writeFileSync } from "node:fs";

const [section, file = ""] = process.argv.slice(2);
const { measure } = await (section === "pods" ? import("./pods.ts") : import("./scale.ts"));
writeFileSync(file, JSON.stringify(await measure()));
process.exit(0);
