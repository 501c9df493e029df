import { readFileSync } from "node:fs";
import { loadAll } from "js-yaml";
import { expect, test } from "vitest";
import { addressesOf } from "../../src/tenant/addresses.ts";
import { assertScratch } from "../../src/tenant/scratch.ts";

const exampleIn = (path) => loadAll(readFileSync(path, "utf8")).find(({ kind }) => kind === "BackupTarget").spec;
const production = exampleIn("examples/postgresql/target.yaml");
const drilled = exampleIn("examples/schedule/drill.yaml").command;
const PRODUCTION_POD = { name: "pg-0" };
const pods = { find: async () => [{ ...PRODUCTION_POD, ip: "10.0.0.1" }] };

function check(command) {
  const spec = { command, scratch: true };
  const targets = async () => new Map(Object.entries({ production, scratch: spec }));
  const scratch = { name: "scratch", spec, addresses: addressesOf(spec, "shop") };
  return assertScratch({ namespace: "shop", pods, resources: { targets } }, scratch, "production", AbortSignal.any([]));
}
const beside = (command, more) => ({ ...command, pod: PRODUCTION_POD, ...more });
const withVariable = (name, value) => ({
  env: [...production.command.env.filter((one) => one.name !== name), { name, value }],
});

test.each([
  ["the example's scratch target, in production's pod", beside(drilled)],
  ["production's commands with a timeout added", beside(production.command, withVariable("PGCONNECT_TIMEOUT", "10"))],
  ["production's commands with another password", beside(production.command, withVariable("PGPASSWORD", "other"))],
])("%s is no scratch target", async (_, command) => {
  await expect(check(command)).rejects.toMatchObject({
    reason: "NotScratch",
    message: expect.stringContaining('"production"'),
  });
});

test.each([
  ["the example's, in its own pod", drilled],
  ["one that names its own database", beside(drilled, { restore: ["pg_restore", "--dbname=drills"] })],
  ["one that names it with a short option", beside(drilled, { restore: ["pg_restore", "-ddrills"] })],
  ["one that names it in a variable", beside(drilled, withVariable("PGDATABASE", "drills"))],
  ["one with the source's backup command", beside(production.command, { restore: ["pg_restore", "-d", "drills"] })],
])("%s is a scratch target", async (_, command) => {
  await expect(check(command)).resolves.toBeUndefined();
});
