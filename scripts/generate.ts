import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { deployFiles } from "./generators/deploy.ts";
import { generatedFiles } from "./generators/index.ts";

function write(files: Record<string, string>): void {
  for (const [name, text] of Object.entries(files)) {
    const path = join(import.meta.dirname, "..", name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
  }
}

write(generatedFiles());
write(await deployFiles());
