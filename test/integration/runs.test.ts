import { existsSync } from "node:fs";
import { join } from "node:path";
import { DeleteObjectCommand } from "@aws-sdk/client-s3";
import { generateIdentity, identityToRecipient } from "age-encryption";
import { describe, expect, test } from "vitest";
import { tempDir } from "../lab/leftovers.ts";
import { sharedS3 } from "../lab/shared.ts";
import { fileDatabase, latest, untouched } from "../support/file-database.ts";
import { from, LocalRuns } from "../support/local-runs.ts";
import { localRuns } from "../support/world.ts";

const cancelWhen = (reason) => ({ onReport: (report, { cancel }) => report.reason === reason && cancel() });

describe("choosing the backup", () => {
  test("latest goes by tag and time, and never takes a safety backup", async () => {
    const { runs, backUp, read, write } = await fileDatabase();
    await backUp("monday", { tag: "daily" });
    const tuesday = await backUp("tuesday", { tag: "daily" });
    await backUp("by hand");
    write("damaged");
    const restored = async (spec) => (await runs.restore(spec)).status.phase === "Completed" && read();
    expect(await restored(latest({ tag: "daily" }))).toBe("tuesday");
    expect(await restored(latest({ before: (await runs.manifest(tuesday)).startTime }))).toBe("monday");
    expect(await restored(latest())).toBe("by hand");
    expect(await runs.restore(latest({ tag: "safety" }))).toMatchObject(untouched("BackupNotFound"));
  });

  test("the choice stands although a newer backup arrives before a restart", async () => {
    const { runs, backUp, read } = await fileDatabase();
    const chosen = await backUp("chosen");
    expect(await runs.killed("restore", latest(), { name: "r", moment: "Safety backup: Dumping" })).toBe(true);
    await backUp("newer");
    expect((await runs.restore(latest(), { name: "r" })).status.backupId).toBe(chosen.status.backupId);
    expect(read()).toBe("chosen");
  });

  test("a damaged newest manifest is reported, not passed over", async () => {
    const { runs, backUp } = await fileDatabase();
    await backUp("older");
    const { status } = await backUp("newest");
    await runs.bucket.put(`shop/db/${status.backupId}/manifest.json`, "{");
    expect(await runs.restore(latest())).toMatchObject(untouched("ManifestInvalid"));
  });

  test("a Backup that failed is refused", async () => {
    const { runs } = await fileDatabase({ command: { backup: "exit 3" } });
    const { name } = await runs.backup();
    expect(await runs.restore({ from: { backupRef: { name } } })).toMatchObject(untouched("BackupNotFound"));
  });

  test("another namespace's backup needs the storage's own credentials, or a grant", async () => {
    const { runs, backUp, write, read } = await fileDatabase();
    runs.setup.storages.shared = { filesystem: { path: runs.setup.dir } };
    await backUp("theirs");
    await backUp("theirs, on disk", { storageRef: { name: "shared" } });
    write("ours");
    const setup = { ...runs.setup, namespace: "clone", targets: { copy: runs.setup.targets.db } };
    const clone = (storage, site) =>
      new LocalRuns({ ...setup, site }).restore({
        targetRef: { name: "copy" },
        ...latest({}, { storageRef: { name: storage }, sourceNamespace: "shop", sourceTarget: "db" }),
      });
    expect(await clone("shared")).toMatchObject(untouched("Forbidden"));
    await clone("main");
    expect(read()).toBe("theirs");
    await clone("shared", { mayReadOtherNamespaces: true });
    expect(read()).toBe("theirs, on disk");
  });
});

describe("onlyIfEmpty", () => {
  const spec = { ...latest(), onlyIfEmpty: true, safetyBackup: false };

  test("skips for good on a first install, and restores under a new record", async () => {
    const { runs, backUp, write, read } = await fileDatabase();
    write("");
    const skipped = await runs.restore(spec);
    expect(skipped).toMatchObject({ reason: "Skipped", mustRemember: true, status: { phase: "Completed" } });
    await backUp("data");
    expect((await runs.restore(spec)).message).toContain("already has data");
    write("");
    expect((await runs.restore(spec, { name: skipped.name })).reason).toBe("Skipped");
    expect(read()).toBe("");
    await runs.restore(spec);
    expect(read()).toBe("data");
  });

  test("does not take a tag that matches nothing for a first install", async () => {
    const { runs, backUp, write } = await fileDatabase();
    await backUp("data", { tag: "daily" });
    write("");
    expect(await runs.restore({ ...spec, ...latest({ tag: "dayly" }) })).toMatchObject(untouched("BackupNotFound"));
  });

  test("waits for a store that cannot be reached", async () => {
    const { runs, proxy, write } = await fileDatabase({ proxied: true });
    write("");
    proxy.addRule({ reset: true });
    expect((await runs.restore(spec, cancelWhen("StorageUnreachable"))).status.phase).toBe("Cancelled");
  });
});

describe("before the first write", () => {
  test.each([
    ["cut", (runs, key, bytes) => runs.bucket.put(key, bytes.subarray(0, -1))],
    ["missing", (runs, Key) => sharedS3().client.send(new DeleteObjectCommand({ Bucket: runs.bucket.name, Key }))],
  ])("a %s object stops the restore", async (_how, damage) => {
    const { runs, backUp, write, read } = await fileDatabase();
    const backup = await backUp("whole");
    const key = (await runs.bucket.keys()).find((key) => key.includes("/data."));
    await damage(runs, key, await runs.bucket.get(key));
    write("current");
    expect(await runs.restore(from(backup))).toMatchObject({ ...untouched("BackupDamaged"), mustRemember: false });
    expect(read()).toBe("current");
  });

  test("a backup of another engine is refused", async () => {
    const { runs, backUp } = await fileDatabase();
    const backup = await backUp("dump");
    const manifest = await runs.manifest(backup);
    const foreign = JSON.stringify({ ...manifest, engine: { name: "graphdb", version: "10.8.0" } });
    await runs.bucket.put(`shop/db/${manifest.id}/manifest.json`, foreign);
    expect(await runs.restore(from(backup))).toMatchObject(untouched("WrongEngine"));
    expect(await runs.restore({ ...from(backup), graphdb: {} })).toMatchObject(untouched("InvalidSpec"));
  });

  test("a version refusal yields only to ignoreVersion", async () => {
    const { runs, backUp, write, read } = await fileDatabase({ command: { version: "cat version" } });
    write("16.1", "version");
    const backup = await backUp("from 16");
    write("15.2", "version");
    write("current");
    expect(await runs.restore(from(backup))).toMatchObject(untouched("IncompatibleVersion"));
    await runs.restore({ ...from(backup), ignoreVersion: true });
    expect(read()).toBe("from 16");
  });

  test("backing up needs no identity, and restoring needs the right one", async () => {
    const [identity, stranger] = [await generateIdentity(), await generateIdentity()];
    const encryption = { recipients: [await identityToRecipient(identity)] };
    const { runs, backUp, write, read } = await fileDatabase({ storage: { encryption } });
    const backup = await backUp("private");
    write("current");
    expect(await runs.restore(from(backup))).toMatchObject(untouched("IdentityRejected"));
    encryption.identitySecretRef = { name: "age" };
    runs.setup.secrets.age = { identity: stranger };
    expect(await runs.restore(from(backup))).toMatchObject(untouched("IdentityRejected"));
    expect(read()).toBe("current");
    runs.setup.secrets.age = { identity: `# created by age-keygen\r\n${identity}\r\n` };
    await runs.restore(from(backup));
    expect(read()).toBe("private");
  });
});

describe("the safety backup", () => {
  test("that fails leaves the target alone, and says how to go on", async () => {
    const { runs, backUp, write, read } = await fileDatabase({ command: { backup: "test ! -e broken && cat data" } });
    const backup = await backUp("good");
    write("ruined");
    write("", "broken");
    const refused = await runs.restore(from(backup));
    expect(refused).toMatchObject({
      ...untouched("SafetyBackupFailed"),
      message: expect.stringMatching(/safetyBackup: false/),
    });
    expect(read()).toBe("ruined");
    await runs.restore({ ...from(backup), safetyBackup: false });
    expect(read()).toBe("good");
  });

  test("needs a storage that can be written, and read back", async () => {
    const { runs, backUp, write, read } = await fileDatabase();
    const backup = await backUp("good");
    write("current");
    const { storages, dir } = runs.setup;
    storages.main.readOnly = true;
    storages.spare = { filesystem: { path: dir } };
    storages.sealed = {
      ...storages.spare,
      encryption: { recipients: [await identityToRecipient(await generateIdentity())] },
    };
    const using = (name) => runs.restore({ ...from(backup), safetyStorageRef: name && { name } });
    expect(await using()).toMatchObject({
      ...untouched("SafetyBackupFailed"),
      message: expect.stringMatching(/safetyStorageRef/),
    });
    expect(await using("sealed")).toMatchObject({
      ...untouched("SafetyBackupFailed"),
      message: expect.stringMatching(/identity/),
    });
    expect(read()).toBe("current");
    expect((await using("spare")).status.safetyBackup.storage).toBe("spare");
    expect(read()).toBe("good");
    expect((await runs.backup()).reason).toBe("StorageReadOnly");
  });
});

describe("after the first write", () => {
  const refusingPoison = { command: { restore: "cat >data && ! grep -q poison data" } };

  test("Leave says that the target is partly written, and its advice works", async () => {
    const { runs, backUp, write, read } = await fileDatabase(refusingPoison);
    const backup = await backUp("poison");
    write("current");
    const { status, message } = await runs.restore({ ...from(backup), onFailure: "Leave" });
    expect([status.phase, status.targetState, read()]).toEqual(["Failed", "PartlyWritten", "poison"]);
    expect(message).toContain(
      `undo: true and from: {storageRef: {name: main}, backupId: ${status.safetyBackup.backupId}}`,
    );
    await runs.restore({ ...from({ status: status.safetyBackup }), undo: true });
    expect(read()).toBe("current");
  });

  test("a rollback that fails is not called one", async () => {
    const { runs, backUp, write } = await fileDatabase(refusingPoison);
    const backup = await backUp("poison");
    write("poison too");
    const { status, message } = await runs.restore(from(backup));
    expect([status.targetState, message]).toEqual([
      "PartlyWritten",
      expect.stringContaining("The rollback failed too"),
    ]);
  });

  test("an unknown outcome with no safety backup is reported, and never retried", async () => {
    const { runs, backUp, write, read } = await fileDatabase();
    const spec = { ...from(await backUp("good")), safetyBackup: false };
    expect(await runs.killed("restore", spec, { name: "r", moment: "Checking" })).toBe(true);
    write("written since");
    const restore = await runs.restore(spec, { name: "r" });
    expect(restore).toMatchObject({
      reason: "Interrupted",
      status: { targetState: "PartlyWritten" },
      message: expect.stringMatching(/unknown/),
    });
    expect(read()).toBe("written since");
  });

  test("a name that was used is not run with another spec", async () => {
    const { runs, backUp, read } = await fileDatabase();
    const [one, two] = [await backUp("one"), await backUp("two")];
    const { name } = await runs.restore(from(one));
    expect((await runs.restore({ ...from(one), command: {}, timeout: "1h" }, { name })).reason).toBe("Completed");
    expect(await runs.restore(from(two), { name })).toMatchObject(untouched("AlreadyApplied"));
    expect(read()).toBe("one");
  });
});

describe("a backup", () => {
  test("that keeps being killed is given up after three attempts, with nothing left", async () => {
    const { runs } = await fileDatabase();
    for (let kill = 0; kill < 3; kill++)
      expect(await runs.killed("backup", {}, { name: "b", moment: "Publishing" })).toBe(true);
    expect(await runs.backup({}, { name: "b" })).toMatchObject({ reason: "Interrupted", status: { attempts: 3 } });
    expect(await runs.bucket.keys()).toEqual([]);
  });

  test("goes on after a clean shutdown, which leaves nothing behind", async () => {
    const { runs, write, read } = await fileDatabase();
    const onMoment = (moment, { shutDown }) => moment === "Dumping" && shutDown();
    await expect(runs.backup({}, { name: "b", onMoment })).rejects.toThrow("shut down");
    expect(await runs.bucket.debris()).toEqual([]);
    const backup = await runs.backup({}, { name: "b" });
    write("lost");
    await runs.restore(from(backup));
    expect(read()).toBe("first");
  });

  test("whose manifest arrived without a reply is stored once", async () => {
    const { runs, proxy, backUp } = await fileDatabase({ proxied: true });
    const lost = proxy.addRule({ method: "PUT", path: "manifest.json", loseReply: true, times: 1 });
    await backUp("once");
    expect([lost.hits, (await runs.bucket.keys()).length]).toEqual([1, 2]);
  });

  test("that hangs ends at its timeout, and says so", async () => {
    const { runs } = await fileDatabase({ command: { backup: "echo start; exec sleep 1000" } });
    const backup = await runs.backup({ timeout: "2s" });
    expect(backup).toMatchObject({
      reason: "TimedOut",
      message: expect.stringMatching(/spec.timeout \(2s\)/),
      status: { phase: "Failed" },
    });
    expect(await runs.bucket.keys()).toEqual([]);
  });

  test('with timeout "0" has no deadline', async () => {
    const { runs } = await fileDatabase();
    const context = { createdAt: new Date(0) };
    expect((await runs.backup({ timeout: "0" }, { context })).reason).toBe("Completed");
    expect((await runs.backup({}, { context })).reason).toBe("TimedOut");
  });

  test("stores no data while the fence is shut", async () => {
    const mark = join(tempDir("dump").path, "begun");
    const runs = await localRuns({ target: { command: { backup: ["sh", "-c", 'touch "$0"; echo data', mark] } } });
    const context = { fence: async () => existsSync(mark) && Promise.reject(new Error("not the leader")) };
    await runs.backup({}, { context }).catch(() => {});
    expect(existsSync(mark)).toBe(true);
    expect(await runs.bucket.keys()).toEqual([]);
  });

  test("publishes nothing while the fence is shut", async () => {
    const { runs } = await fileDatabase();
    let step;
    const context = { fence: async () => step === "Publishing" && Promise.reject(new Error("not the leader")) };
    const onMoment = (moment) => {
      if (!moment.includes(" / ")) step = moment;
    };
    await expect(runs.backup({}, { context, onMoment })).rejects.toThrow("not the leader");
    expect((await runs.bucket.keys()).filter((key) => key.endsWith("manifest.json"))).toEqual([]);
  });
});
