import { join } from "node:path";
import { vi } from "vitest";
import { describeEngineContract } from "../contract/engine-contract.ts";
import { tempDir } from "../lab/leftovers.ts";
import { newDatabase } from "../simulation/stand-ins/database.ts";
import { editDatabase, writeDatabase } from "../simulation/stand-ins/engine-on-disk.ts";

vi.mock("../../src/engines/registry.ts", () => import("../simulation/stand-ins/engine-on-disk.ts"));
// The runs that the contract kills are bundled, and need the same.
vi.mock("../../scripts/bundling.ts", async (original) => {
  const [{ bundling }, { substituting }] = await Promise.all([original(), import("../simulation/substitutes.ts")]);
  const substitutes = substituting({ "src/engines/registry.ts": "stand-ins/engine-on-disk.ts" });
  return { bundling: { ...bundling, plugins: [substitutes, ...bundling.plugins] } };
});

const DATA = { old: { "cache/a": "1", "cache/b": "2", "counter/n": "3" }, new: { "cache/a": "4", "counter/n": "5" } };

const path = join(tempDir("simulated-engine").path, "database.json");
writeDatabase(path, newDatabase("db"));

describeEngineContract("The simulation's engine", () => ({
  setup: { target: { infinispan: { url: `http://127.0.0.1${path}` } } },
  backup: { infinispan: { quiesce: true } },
  fill: (which) => editDatabase(path, (database) => Object.assign(database, { parts: DATA[which] })),
  read: () => editDatabase(path, ({ parts }) => parts),
  leftovers: () => editDatabase(path, ({ files, blocks }) => [...files, ...blocks]),
  failNextRestore: () => void editDatabase(path, (database) => Object.assign(database, { failsAfterWrite: true })),
}));
