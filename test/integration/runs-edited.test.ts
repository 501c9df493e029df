// What a run does when resources, or the database, change under it.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { fileDatabase, latest, untouched } from "../support/file-database.ts";
import { from, LocalRuns } from "../support/local-runs.ts";
import { newBucket } from "../support/world.ts";

const at = (moment, act) => ({ onMoment: (reached) => reached === moment && act() });

describe("a target that is pointed at another database", () => {
  async function twoDatabases() {
    const [one, other] = [await fileDatabase(), await fileDatabase()];
    const backup = await one.backUp("backed up");
    one.write("current");
    other.write("someone else's");
    const repoint = () => Object.assign(one.runs.setup.targets, other.runs.setup.targets);
    return { ...one, spec: from(backup), repoint, both: () => [one.read(), other.read()] };
  }

  test("before the first write is refused, and neither is written", async () => {
    const { runs, spec, repoint, both } = await twoDatabases();
    expect(await runs.restore(spec, at("Restoring", repoint))).toMatchObject(untouched("TargetChanged"));
    expect(both()).toEqual(["current", "someone else's"]);
  });

  test("while the process is dead does not move the rollback, nor does a storage that is", async () => {
    const { runs, spec, repoint, both } = await twoDatabases();
    expect(await runs.killed("restore", spec, { name: "r", moment: "Checking" })).toBe(true);
    expect(both()).toEqual(["backed up", "someone else's"]);
    repoint();
    runs.setup.storages.main.s3.bucket = (await newBucket()).name;
    expect((await runs.restore(spec, { name: "r" })).status.targetState).toBe("RolledBack");
    expect(both()).toEqual(["current", "someone else's"]);
  });

  test("after the restore does not get its undo", async () => {
    const { runs, spec, repoint, both } = await twoDatabases();
    const { status } = await runs.restore(spec);
    repoint();
    const undo = await runs.restore({ ...from({ status: status.safetyBackup }), undo: true });
    expect(undo).toMatchObject(untouched("TargetChanged"));
    expect((await runs.restore({ ...spec, dryRun: true })).status.warnings).toEqual([
      expect.stringContaining("another address"),
    ]);
    expect(both()).toEqual(["backed up", "someone else's"]);
  });

  test("between two attempts of a backup does not end up under its name", async () => {
    const { runs, repoint, write, read } = await twoDatabases();
    const { db } = runs.setup.targets;
    expect(await runs.killed("backup", {}, { name: "b", moment: "Dumping" })).toBe(true);
    repoint();
    const backup = await runs.backup({}, { name: "b" });
    runs.setup.targets.db = db;
    write("lost");
    await runs.restore(from(backup));
    expect(read()).toBe("current");
  });
});

describe("a Secret that names the database", () => {
  async function namedBySecret() {
    const db = await fileDatabase({ command: { backup: 'cat "$DB_NAME"', restore: 'cat >"$DB_NAME"' } });
    const fromSecret = (name, key) => ({ name, valueFrom: { secretKeyRef: { name: "db", key } } });
    const { targets, secrets } = db.runs.setup;
    targets.db.command.env = [
      fromSecret("DB_NAME", "name"),
      fromSecret("DB_URL", "url"),
      fromSecret("PGPASSWORD", "word"),
    ];
    const set = (name, word) =>
      Object.assign(secrets, { db: { name, word, url: `pg://me:${word}@host/?password=${word}` } });
    set("data", "first-word");
    const spec = from(await db.backUp("backed up"));
    db.write("current");
    db.write("someone else's", "other");
    return { ...db, set, spec, both: () => [db.read(), readFileSync(join(db.dir, "other"), "utf8")] };
  }

  test("and is changed gets neither the rollback nor the undo, until it is set back", async () => {
    const { runs, set, spec, both } = await namedBySecret();
    expect(await runs.killed("restore", spec, { name: "r", moment: "Checking" })).toBe(true);
    set("other", "first-word");
    const { status, message } = await runs.restore(spec, { name: "r" });
    expect([status.targetState, message]).toEqual(["PartlyWritten", expect.stringContaining("Set it back")]);
    const undo = () => runs.restore({ ...from({ status: status.safetyBackup }), undo: true });
    expect(await undo()).toMatchObject(untouched("TargetChanged"));
    expect(both()).toEqual(["backed up", "someone else's"]);
    set("data", "first-word");
    await undo();
    expect(both()).toEqual(["current", "someone else's"]);
  });

  test("may have its password changed", async () => {
    const { runs, set, spec, both } = await namedBySecret();
    expect(await runs.killed("restore", spec, { name: "r", moment: "Checking" })).toBe(true);
    set("data", "second-word");
    expect((await runs.restore(spec, { name: "r" })).status.targetState).toBe("RolledBack");
    expect(both()).toEqual(["current", "someone else's"]);
  });
});

describe("what permits a write", () => {
  test.each(["Verifying", "Restoring", "first write"])("onlyIfEmpty skips when data arrives at %s", async (moment) => {
    const { runs, backUp, write, read } = await fileDatabase();
    await backUp("backed up");
    write("");
    const spec = { ...latest(), onlyIfEmpty: true, safetyBackup: false };
    const restore = await runs.restore(
      spec,
      at(moment, () => write("arrived")),
    );
    expect(restore).toMatchObject({ reason: "Skipped", mustRemember: true, status: { targetState: "Untouched" } });
    expect(read()).toBe("arrived");
  });

  test.each([
    ["is no longer marked as scratch", (targets) => delete targets.db.scratch],
    [
      "gains a twin that is not scratch",
      (targets) => Object.assign(targets, { live: { command: targets.db.command } }),
    ],
  ])("onlyIfScratch refuses a target that meanwhile %s", async (_how, edit) => {
    const { runs, backUp, write, read } = await fileDatabase();
    const spec = { ...from(await backUp("backed up")), onlyIfScratch: true };
    runs.setup.targets.db.scratch = true;
    expect((await runs.restore(spec)).reason).toBe("Completed");
    write("precious");
    const restore = await runs.restore(
      spec,
      at("Restoring", () => edit(runs.setup.targets)),
    );
    expect(restore).toMatchObject(untouched("NotScratch"));
    expect(read()).toBe("precious");
  });

  test("a hook that stops the server does not fail the last checks, and does not hide data that came before it", async () => {
    const whileUp = (text) => `test ! -e stopped && ${text}`;
    const { runs, dir, backUp, write, read } = await fileDatabase({
      command: { count: whileUp("wc -c <data"), version: whileUp("echo 1") },
    });
    const stopped = join(dir, "stopped");
    runs.setup.targets.db.hooks = {
      restore: [{ name: "stop", before: { command: ["touch", stopped] }, after: { command: ["rm", stopped] } }],
    };
    const spec = { ...from(await backUp("backed up")), onlyIfEmpty: true, safetyBackup: false };
    write("");
    expect([(await runs.restore(spec)).reason, read()]).toEqual(["Completed", "backed up"]);
    write("");
    const late = await runs.restore(
      spec,
      at("Verifying", () => write("arrived")),
    );
    expect([late.reason, read()]).toEqual(["Skipped", "arrived"]);
  });

  test("the right to read another namespace is judged on the very spec that is opened", async () => {
    const { runs, backUp, write, read } = await fileDatabase();
    const shared = { filesystem: { path: runs.setup.dir } };
    runs.setup.storages.shared = shared;
    await backUp("theirs", { storageRef: { name: "shared" } });
    write("ours");
    // Every other read of the storage gives a bucket of the reader's own.
    let reads = 0;
    const storages = Object.defineProperty({}, "flips", {
      get: () => (reads++ % 4 < 2 ? runs.setup.storages.main : shared),
    });
    const restore = await new LocalRuns({ ...runs.setup, namespace: "clone", storages }).restore({
      ...latest({}, { storageRef: { name: "flips" }, sourceNamespace: "shop" }),
      safetyBackup: false,
    });
    expect(restore).toMatchObject(untouched("BackupNotFound"));
    expect(read()).toBe("ours");
  });
});

test("a write that is cancelled is not cut short, and status says what it waits for", async () => {
  const { runs, dir, backUp, write } = await fileDatabase({
    command: { restore: "cat >data; while ! test -e go; do sleep 0.05; done" },
  });
  const backup = await backUp("backed up");
  write("current");
  const cancel = { onMoment: (moment, controls) => moment === "first write" && controls.cancel() };
  const onReport = ({ reason }) => reason === "Finishing" && write("", "go");
  const { reports, status } = await runs.restore(from(backup), { ...cancel, onReport });
  expect(reports.find(({ reason }) => reason === "Finishing").message).toMatch(
    /was cancelled.*waits for the step "Restoring".*rolled back/,
  );
  expect([status.targetState, readFileSync(join(dir, "data"), "utf8")]).toEqual(["RolledBack", "current"]);
});
