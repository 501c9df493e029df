import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { tempDir } from "../lab/leftovers.ts";
import { LocalRuns } from "../support/local-runs.ts";

const FIXTURES = join(import.meta.dirname, "../fixtures/records-1");
const readJson = (name) => JSON.parse(readFileSync(join(FIXTURES, `${name}.json`), "utf8"));
const { target, samples } = readJson("samples");

/** The world as the first release left it, with this release to carry on. */
function upgraded(name) {
  const { kind, spec, files } = samples[name];
  const dir = tempDir("upgrade").path;
  const [storage, localFolder] = [join(dir, "storage"), join(dir, "db")];
  cpSync(join(FIXTURES, "storage"), storage, { recursive: true });
  cpSync(join(FIXTURES, `${name}.json`), join(dir, "records", `${name}.json`));
  mkdirSync(localFolder);
  for (const [file, text] of Object.entries(files)) writeFileSync(join(localFolder, file), text);
  const storages = { main: { filesystem: { path: storage } } };
  const runs = new LocalRuns({
    dir,
    namespace: "shop",
    targets: { db: target },
    storages,
    secrets: {},
    site: { localFolder },
  });
  const filesNow = () =>
    Object.fromEntries(readdirSync(localFolder).map((file) => [file, readFileSync(join(localFolder, file), "utf8")]));
  return { runs, filesNow, carryOn: () => runs[kind](spec, { name }) };
}

const EXPECTED = {
  "backup-dumping": ["Completed", { attempts: 2 }, "current"],
  "backup-published": ["Completed", { attempts: 1, backupId: "manual-20261221034955-e36d8a" }, "current"],
  "restore-preparing": ["Completed", { targetState: "Restored" }, "good"],
  "restore-writing": ["Interrupted", { targetState: "RolledBack", changes: [{ outcome: "RolledBack" }] }, "current"],
  "restore-rolling-back": ["CommandFailed", { targetState: "RolledBack" }, "current"],
  "restore-completed": ["Completed", { targetState: "Restored" }, "good"],
  "restore-skipped": ["Skipped", { targetState: "Untouched" }, "current"],
  "restore-partly-written": ["CommandFailed", { targetState: "PartlyWritten" }, "poison"],
};

test.each(Object.keys(samples))("the first release's record %s is carried on rightly", async (name) => {
  const [reason, status, data] = EXPECTED[name];
  const { runs, carryOn, filesNow } = upgraded(name);
  const end = await carryOn();
  expect(end).toMatchObject({ reason, status, hasLeftovers: false, mustRemember: name.startsWith("restore") });
  expect(filesNow()).toEqual({ data });

  const { final } = readJson(name);
  if (final) expect({ status: end.status, reason: end.reason, message: end.message }).toEqual(final);
  // Whatever it stored, before the upgrade or after, restores.
  const backupId = name.startsWith("backup") ? end.status.backupId : end.status.safetyBackup?.backupId;
  if (backupId) await runs.restore({ from: { storageRef: { name: "main" }, backupId }, safetyBackup: false });
  expect(filesNow()).toEqual({ data: "current" });
});
