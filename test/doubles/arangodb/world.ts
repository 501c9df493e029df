import { expect } from "vitest";
import { from } from "../../support/local-runs.ts";
import { startProxy } from "../../support/proxy.ts";
import { localRuns } from "../../support/world.ts";
import { startArangoDbDouble } from "./server.ts";

export const OLD = { _system: {}, shop: { orders: [1, 2, 3], "ünï code": [] } };
export const NEW = { _system: {}, shop: { orders: [4], "ünï code": [] }, later: {} };

/** A double that holds OLD, behind a fault proxy, and runs that log in with the JWT secret or with a password. */
export async function world({ onTestFinished }, { usesPassword = false, storage = {}, ...double } = {}) {
  const db = await startArangoDbDouble(double);
  const proxy = await startProxy(db.url);
  onTestFinished(() => Promise.all([proxy.stop(), db.stop()]));
  db.state.databases = structuredClone(OLD);
  const target = { url: proxy.url, [usesPassword ? "credentialsSecretRef" : "jwtSecretRef"]: { name: "login" } };
  const login = { username: "root", password: db.state.users.root, token: `${db.jwtSecret}\n` };
  const runs = await localRuns({ target: { arangodb: target }, secrets: { login }, storage });
  return { db, proxy, runs, target, login };
}

/** A backup of OLD, and a double that holds NEW. `restore` takes no safety backup unless it is asked for. */
export async function changedWorld(context, options, spec) {
  const made = await world(context, options);
  const backup = await made.runs.backup(spec);
  expect(backup.reason, backup.message).toBe("Completed");
  made.db.state.databases = structuredClone(NEW);
  const restore = (more, hooks) => made.runs.restore({ ...from(backup), safetyBackup: false, ...more }, hooks);
  return { ...made, backup, restore };
}

export const forever = () => new Promise(() => {});
