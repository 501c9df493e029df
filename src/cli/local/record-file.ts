import { mkdir, readFile, rename, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { codeOf, Failure } from "../../base/failure.ts";
import type { RecordStore } from "../../runs/journal.ts";

/** A run's record in a file, for runs outside a cluster. */
export function recordFile(path: string): RecordStore {
  return {
    async load() {
      try {
        return JSON.parse(await readFile(path, "utf8"));
      } catch (error) {
        if (codeOf(error) === "ENOENT") return undefined;
        throw new Failure("Interrupted", `The run's record ${path} cannot be read. Run again under a new name.`, {
          cause: error,
        });
      }
    },
    async save(record) {
      await mkdir(dirname(path), { recursive: true, mode: 0o700 });
      await writeFile(`${path}.new`, JSON.stringify(record), { flush: true });
      await rename(`${path}.new`, path);
    },
  };
}
