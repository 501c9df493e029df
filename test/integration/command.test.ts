import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { describeEngineContract } from "../contract/engine-contract.ts";
import { tempDir } from "../lab/leftovers.ts";
import { eventually } from "../support/eventually.ts";
import { from } from "../support/local-runs.ts";
import { restoreThatTimesOut } from "../support/timed-out.ts";
import { localRuns } from "../support/world.ts";

/** A database that is one file. */
function fileDatabase(more = {}) {
  const dir = tempDir("command").path;
  const file = `${dir}/data`;
  writeFileSync(file, "old");
  const command = {
    env: [{ name: "FILE", value: file }],
    backup: ["cat", file],
    restore: ["sh", "-c", 'cat >"$FILE"; if rm "$FILE.fail"; then echo half >"$FILE"; exit 1; fi', file],
    ...more,
  };
  return { file, target: { command }, read: () => readFileSync(file, "utf8") };
}

function processesOn(file) {
  return execFileSync("ps", ["-eww", "-o", "args"], { encoding: "utf8" })
    .split("\n")
    .filter((line) => line.includes(file));
}

describeEngineContract("A command on this machine", () => {
  const { file, target, read } = fileDatabase();
  return {
    setup: { target },
    fill: (which) => writeFileSync(file, `${which} data\n`.repeat(1000)),
    read,
    leftovers: () => processesOn(file),
    failNextRestore() {
      writeFileSync(`${file}.fail`, "");
      return () => rmSync(`${file}.fail`, { force: true });
    },
  };
});

describe("a backup fails, and stores nothing,", () => {
  test.each([
    ["when it is empty", ["true"], "ArchiveInvalid", "empty"],
    ["when the command dies midway", ["sh", "-c", "echo half; echo disk on fire >&2; exit 1"], "CommandFailed", "fire"],
    ["when a pipe hides a cut", ["sh", "-c", "tar -cf - /bin/ls | head -c 5120"], "ArchiveInvalid", "tar format"],
    ["when an argument holds NUL", ["echo", "a\0b"], "InvalidSpec", "NUL"],
  ])("%s", async (_, backup, reason, words) => {
    const runs = await localRuns({ target: { command: { backup } } });
    expect(await runs.backup()).toMatchObject({ reason, message: expect.stringContaining(words) });
    expect(await runs.bucket.keys()).toEqual([]);
  });

  test("when the operator is asked to run it itself", async () => {
    const { file, target } = fileDatabase({ backup: ["sh", "-c", 'rm "$FILE"'] });
    const runs = await localRuns({ target, site: { isLocal: false } });
    expect(await runs.backup()).toMatchObject({ reason: "InvalidSpec", message: expect.stringContaining("pod.name") });
    expect(existsSync(file)).toBe(true);
  });
});

test("a check command decides whether a restore is verified, or rolled back", async () => {
  const db = fileDatabase();
  const runs = await localRuns({ target: db.target });
  const backup = await runs.backup();
  expect(await runs.restore(from(backup))).toMatchObject({ reason: "Unverified", status: { verified: false } });
  db.target.command.check = ["grep", "old", db.file];
  expect(await runs.restore(from(backup))).toMatchObject({ reason: "Completed", status: { verified: true } });

  writeFileSync(db.file, "new");
  db.target.command.check = ["grep", "new", db.file];
  const restore = await runs.restore(from(backup));
  expect(restore).toMatchObject({ reason: "ReadBackFailed", status: { targetState: "RolledBack" } });
  expect(db.read()).toBe("new");
});

test("a check that hangs is stopped by the timeout, and the restore stands as unverified", async () => {
  const db = fileDatabase();
  const runs = await localRuns({ target: db.target });
  const backup = await runs.backup();
  writeFileSync(db.file, "new");
  db.target.command.check = ["tail", "-f", db.file];
  const hangs = eventually(() => expect(processesOn(db.file)).toContain(`tail -f ${db.file}`));
  expect(await restoreThatTimesOut(runs, from(backup), hangs)).toMatchObject({
    reason: "Unverified",
    status: { phase: "Completed", warnings: [expect.stringContaining("before it had been read back")] },
  });
  expect(db.read()).toBe("old");
  expect(processesOn(db.file)).toEqual([]);
});

test("a database that is downgraded after the safety backup is not written", async () => {
  const db = fileDatabase({ version: ["sh", "-c", 'cat "$FILE.version"'] });
  writeFileSync(`${db.file}.version`, "16.2");
  const runs = await localRuns({ target: db.target });
  const backup = await runs.backup();
  writeFileSync(db.file, "new");
  const onMoment = (moment) => moment === "Restoring" && writeFileSync(`${db.file}.version`, "15.9");
  expect(await runs.restore(from(backup), { onMoment })).toMatchObject({ reason: "IncompatibleVersion" });
  expect(db.read()).toBe("new");
});

test("a backup from a newer major version is refused, unless ignoreVersion is set", async () => {
  const db = fileDatabase({ version: ["echo", "db (Server) 16.2"] });
  const runs = await localRuns({ target: db.target });
  const backup = await runs.backup();
  expect(backup.status.engineVersion).toBe("db (Server) 16.2");
  writeFileSync(db.file, "new");
  db.target.command.version = ["echo", "15.9"];
  expect(await runs.restore(from(backup))).toMatchObject({ reason: "IncompatibleVersion" });
  expect(db.read()).toBe("new");
  await runs.restore({ ...from(backup), ignoreVersion: true });
  expect(db.read()).toBe("old");
});

test("a restore names the command that the target lacks", async () => {
  const db = fileDatabase({ restore: undefined });
  const runs = await localRuns({ target: db.target });
  const backup = await runs.backup();
  expect((await runs.restore(from(backup))).message).toContain("Set command.restore");
  expect((await runs.restore({ ...from(backup), onlyIfEmpty: true })).message).toContain("Set command.count");
  db.target.command.count = ["echo", "no rows"];
  expect((await runs.restore({ ...from(backup), onlyIfEmpty: true })).message).toContain("one whole number");
});
