import { beforeAll, describe, expect, test } from "vitest";
import { describeEngineContract } from "../contract/engine-contract.ts";
import { startTigerGraph } from "../doubles/tigergraph/cluster.ts";
import { eventually } from "../support/eventually.ts";
import { from } from "../support/local-runs.ts";
import { startInBackground } from "../support/run-process.ts";
import { restoreSample } from "../support/stored-samples.ts";
import { localRuns } from "../support/world.ts";

const { signal } = new AbortController();
const graphs = (which, count = 2) => ["m1", "m2"].slice(0, count).map((node) => `${which} graph of ${node}`);
const quickly = (backup, more) => ({ ...from(backup), safetyBackup: false, ...more });
const says = (reason, words) => ({ reason, message: expect.stringContaining(words) });
const restored = { reason: "Unverified", status: { phase: "Completed", targetState: "Restored" } };
let [tg] = [];

const install = (version, options) => localRuns(tg.install(version, options));

beforeAll(async () => {
  tg = await startTigerGraph();
});

describeEngineContract("TigerGraph's gadmin double", () => ({
  setup: tg.install("4.1.4", { nodeCount: 1 }),
  fill: tg.fill,
  read: tg.graphs,
  leftovers: tg.leftovers,
  failNextRestore: () => tg.fault("fail-restore"),
}));

describe.each([
  ["1.1", 1, ["data.tgz"]],
  ["2.6.0", 2, ["node-1.tar", "node-2.tar"]],
  ["3.6.1", 1, ["data.tar"]],
  ["3.7.0", 2, ["node-1.tar", "node-2.tar", "metadata.dump"]],
  ["4.1.4", 2, ["node-1.tar", "node-2.tar"]],
])("version %s on %i node(s)", (version, nodeCount, artifacts) => {
  test("is backed up, and restored into a fresh installation", async () => {
    const runs = await install(version, { nodeCount });
    const backup = await runs.backup({ tag: "daily" });
    expect(backup).toMatchObject({
      reason: "Completed",
      status: { engineVersion: version, engineBackupId: expect.stringMatching(/^daily-/) },
    });
    expect((await runs.manifest(backup)).artifacts.map(({ name, format }) => `${name}.${format}`)).toEqual(artifacts);
    expect(tg.leftovers()).toEqual([]);

    tg.install(version, { nodeCount });
    tg.fill("new");
    const restore = await runs.restore(quickly(backup));
    expect(restore).toMatchObject(restored);
    expect(tg.graphs()).toEqual(graphs("old", nodeCount));
    expect(tg.leftovers()).toEqual([]);
    expect(tg.oldStores()).toHaveLength(nodeCount);
    expect(restore.status.warnings.join()).toContain(tg.oldStores()[0].slice(-15));

    const kept = tg.oldStores();
    expect(await runs.restore(quickly(backup, { tigergraph: { removeOldData: true } }))).toMatchObject(restored);
    expect(tg.oldStores()).toEqual(kept);
    expect(tg.calls("config set")).toEqual([]);
  });

  test("fails when the tool reports success but a file is missing or cut", async () => {
    const runs = await install(version, { nodeCount });
    tg.fault("lose-file");
    expect(await runs.backup()).toMatchObject({ reason: "ArchiveInvalid" });
    expect([...tg.leftovers(), ...(await runs.bucket.keys())]).toEqual([]);
  });
});

test.each([
  ["1.1", 1],
  ["2.6.0", 2],
  ["3.7.0", 2],
  ["4.1.4", 2],
])("a stored sample of format 1 from version %s restores", async (version, nodeCount) => {
  const setup = tg.install(version, { nodeCount });
  tg.fill("new");
  await restoreSample(`tigergraph-${version}`, setup);
  expect(tg.graphs()).toEqual(graphs("old", nodeCount));
});

test("a cluster that is upgraded while the backup is brought to it is not written", async () => {
  const runs = await install("4.1.4", { nodeCount: 1 });
  const onMoment = (moment) => moment === "Downloading" && tg.write("version", "4.2.0");
  expect(await runs.restore(quickly(await runs.backup()), { onMoment })).toMatchObject({
    reason: "IncompatibleVersion",
  });
  expect([...tg.calls("backup restore"), ...tg.leftovers()]).toEqual([]);
});

test.each([
  ["no-completion", "without its completion line"],
  ["bad-exit", "exit code 1"],
])("a backup with %s fails", async (fault, words) => {
  const runs = await install("4.1.4");
  tg.fault(fault);
  expect(await runs.backup()).toMatchObject(says("EngineFailed", words));
  expect(tg.leftovers()).toEqual([]);
});

test.each([
  ["1.1", 1],
  ["4.1.4", 2],
])("the backups on the disk of %s are listed, adopted, restored and removed", async (version, nodeCount) => {
  const runs = await install(version, { nodeCount });
  const { engineBackupId } = (await runs.backup({ storageRef: undefined, tag: "local" })).status;
  const onDisk = tg.leftovers();
  expect(onDisk).toHaveLength(nodeCount);
  using connection = await runs.connect();
  const { localBackups } = connection.database;
  expect(await localBackups.list(signal)).toMatchObject([{ id: engineBackupId, time: expect.any(String) }]);

  const adopted = await runs.backup({ engineBackupId });
  for (const source of [from(adopted), { from: { engineBackupId: nodeCount === 1 ? "local" : engineBackupId } }]) {
    tg.fill("new");
    expect(await runs.restore({ ...source, safetyBackup: false })).toMatchObject(restored);
    expect(tg.graphs()).toEqual(graphs("old", nodeCount));
    expect(tg.leftovers()).toEqual(onDisk);
  }
  expect(await runs.backup({ engineBackupId: "../etc" })).toMatchObject({ reason: "InvalidSpec" });
  expect(await runs.backup({ engineBackupId: "absent" })).toMatchObject(says("BackupNotFound", engineBackupId));

  await localBackups.remove(engineBackupId, signal);
  await localBackups.remove(engineBackupId, signal);
  expect(tg.leftovers()).toEqual([]);
  const kept = await runs.backup({ tigergraph: { keepLocal: true } });
  expect(tg.leftovers()[0]).toBe(`m1/backups/${kept.status.engineBackupId}`);
});

test("a run goes on while the operator is dead, and is taken up rather than repeated", async () => {
  const runs = await install("4.1.4");
  const interrupted = async (kind, spec, call) => {
    const release = tg.fault("hold");
    const child = startInBackground(runs, kind, spec, kind);
    await eventually(() => tg.calls(call).length > 0, { intervalMs: 20 });
    await child.kill();
    const onMoment = (step) => /^(Exporting GPE data|Waiting for the database)/.test(step) && release();
    const run = await runs[kind](spec, { name: kind, onMoment });
    expect(tg.calls(call)).toHaveLength(1);
    return run;
  };
  const backup = await interrupted("backup", {}, "backup create");
  expect(backup).toMatchObject({ reason: "Completed", status: { attempts: 1 } });
  expect(backup.moments).toContain("Exporting GPE data... (async)");
  tg.fill("new");
  expect(await interrupted("restore", quickly(backup), "backup restore")).toMatchObject(restored);
  expect(tg.graphs()).toEqual(graphs("old"));
  expect(tg.leftovers()).toEqual([]);
});

test("a cancel stops the tool and removes what it had written", async () => {
  const runs = await install("4.1.4");
  tg.fault("hold");
  const backup = await runs.backup({}, { onMoment: (step, { cancel }) => step.startsWith("Exporting") && cancel() });
  expect(backup).toMatchObject({ reason: "Cancelled" });
  expect(await tg.pods[0].exec(["/bin/ps"])).not.toContain("gadmin");
  expect(tg.leftovers()).toEqual([]);
});

test("a backup whose pod is replaced, or whose services are down at first, is taken again", async () => {
  const runs = await install("4.1.4");
  const [bringUp, release] = [tg.fault("down"), tg.fault("hold")];
  const running = runs.backup({}, { onReport: ({ reason }) => reason === "TargetBusy" && bringUp() });
  await eventually(() => tg.exists("m2/backups"), { intervalMs: 20 });
  await tg.pods[0].remove();
  release();
  await tg.start(0);
  expect(await running).toMatchObject({ reason: "Completed", status: { attempts: 3 } });
  expect(tg.leftovers()).toEqual([]);
});

test("too little disk stops a run before the tool starts, unless it is told to go on", async () => {
  const runs = await install("4.1.4");
  const tigergraph = { continueOnLowDisk: true };
  tg.fault("full-disk");
  tg.fault("low-disk");
  expect(await runs.backup()).toMatchObject(says("NoSpace", "1.0 KiB free"));
  expect(tg.calls("backup create")).toEqual([]);
  const backup = await runs.backup({ tigergraph });
  expect(backup.status.warnings.join()).toContain("Pod tg-1 has 1.0 KiB free");
  expect(await runs.restore(quickly(backup))).toMatchObject({
    reason: "NoSpace",
    status: { targetState: "Untouched" },
  });
  expect(await runs.restore({ ...from(backup), tigergraph })).toMatchObject(restored);
});

test("gbar's prompts each get their own answer", async () => {
  const runs = await install("1.1", { nodeCount: 1 });
  const tigergraph = { continueOnLowDisk: true };
  const freeDisk = tg.fault("low-disk");
  expect(await runs.backup()).toMatchObject({ reason: "NoSpace" });
  const backup = await runs.backup({ tigergraph });
  tg.fill("new");
  expect(await runs.restore(quickly(backup, { tigergraph: { removeOldData: true } }))).toMatchObject({
    reason: "NoSpace",
  });
  expect(tg.graphs()).toEqual(graphs("new", 1));
  expect(await runs.restore(quickly(backup, { tigergraph }))).toMatchObject(restored);
  freeDisk();
  expect(await runs.restore(quickly(backup, { tigergraph }))).toMatchObject(restored);
  expect(tg.oldStores()).toHaveLength(2);
});

test.each([
  ["1.1", 1],
  ["4.1.4", 2],
])("the configuration of %s is changed only when asked, and never by a dry run", async (version, nodeCount) => {
  const runs = await install(version, { nodeCount, isConfigured: false });
  const settings = () => tg.read("config") + tg.read("m1/gbar.conf");
  const before = settings();
  expect(await runs.backup()).toMatchObject(says("InvalidSpec", "tigergraph.configure.backupPath"));
  expect(settings()).toBe(before);
  runs.setup.targets.db.tigergraph.configure = { backupPath: "/home/tigergraph/backups/" };
  const backup = await runs.backup();
  expect(backup).toMatchObject({ reason: "Completed" });
  expect(settings()).toContain("backup_core_timeout: 5h");

  tg.install(version, { nodeCount, isConfigured: false });
  expect(await runs.restore(quickly(backup, { dryRun: true }))).toMatchObject({ reason: "DryRun" });
  expect(settings()).toBe(before);
  expect(await runs.restore(quickly(backup))).toMatchObject(restored);
});

test("another version, another number of nodes and a partial selector are refused", async () => {
  const runs = await install("3.6.1");
  const backup = await runs.backup();
  tg.write("version", "3.6.2");
  expect(await runs.restore(quickly(backup))).toMatchObject({ reason: "IncompatibleVersion" });
  tg.write("version", "4.1.4");
  expect(await runs.restore(quickly(backup, { ignoreVersion: true }))).toMatchObject(
    says("IncompatibleTarget", "format"),
  );

  runs.setup.targets.db.tigergraph.pod = { name: "tg-0" };
  using connection = await runs.connect();
  await expect(connection.database.probe(signal)).rejects.toThrow("has 2 node(s), but 1 running pod(s) match");
  tg.install("3.6.1", { nodeCount: 1 });
  expect(await runs.restore(quickly(backup))).toMatchObject(says("IncompatibleTarget", "2 node(s)"));
  expect(tg.calls("restore")).toEqual([]);
});
