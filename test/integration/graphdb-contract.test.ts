import { afterAll } from "vitest";
import { describeEngineContract } from "../contract/engine-contract.ts";
import { fill, read } from "../doubles/graphdb/data.ts";
import { startGraphDbDouble } from "../doubles/graphdb/server.ts";

const DATA = { old: { books: ["Emma", "Ulysses"], maps: ["Peru"] }, new: { books: ["Dune"], notes: ["keep me"] } };

const db = await startGraphDbDouble();
afterAll(() => db.stop());

describeEngineContract("GraphDB, as a double,", () => ({
  setup: { target: { graphdb: { url: db.url } } },
  restore: { graphdb: { removeStaleRepositories: true } },
  fill: (which) => fill(db, DATA[which]),
  read: () => read(db),
  leftovers: () => (db.operation ? [db.operation] : []),
  failNextRestore() {
    db.faults.editRestored = (id) => {
      if (id !== "maps") return undefined;
      db.faults = {};
      throw new Error("No space left on device");
    };
  },
}));
