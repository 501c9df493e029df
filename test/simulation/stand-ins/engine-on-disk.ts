// For the engine contract, whose runs are killed for real: the database is the file that the target's URL names.
import { readFileSync, writeFileSync } from "node:fs";
import { operations } from "./database.ts";
import { engineOf } from "./engine.ts";

export function writeDatabase(path, database) {
  writeFileSync(path, JSON.stringify(database));
}

export function editDatabase(path, edit) {
  const database = JSON.parse(readFileSync(path, "utf8"));
  try {
    return edit(database);
  } finally {
    writeDatabase(path, database);
  }
}

export async function loadEngine() {
  return engineOf(({ url }) => async (verb, argument, signal) => {
    signal.throwIfAborted();
    return editDatabase(new URL(url).pathname, (database) => operations[verb](database, argument));
  });
}
