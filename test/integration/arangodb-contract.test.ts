import { afterAll } from "vitest";
import { describeEngineContract } from "../contract/engine-contract.ts";
import { startArangoDbDouble } from "../doubles/arangodb/server.ts";

const DATA = {
  old: { _system: {}, shop: { orders: [1, 2, 3] }, archive: { letters: ["a"] } },
  new: { _system: {}, shop: { orders: [4], carts: [5] } },
};

const db = await startArangoDbDouble({ restartMs: 20 });
afterAll(() => db.stop());

describeEngineContract("ArangoDB, as a double,", () => ({
  setup: {
    target: { arangodb: { url: db.url, jwtSecretRef: { name: "jwt" } } },
    secrets: { jwt: { token: db.jwtSecret } },
  },
  fill(which) {
    db.state.databases = structuredClone(DATA[which]);
  },
  read: () => db.state.databases,
  leftovers: () => [...db.disk.ids(), ...[...db.transfers.values()].filter((job) => job.isRunning)],
  failNextRestore() {
    db.faults.editRestored = (state) => {
      db.faults = {};
      return { ...state, databases: { _system: {} } };
    };
  },
}));
