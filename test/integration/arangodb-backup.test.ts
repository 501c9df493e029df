import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { generateX25519Identity, identityToRecipient } from "age-encryption";
import { describe, expect, test } from "vitest";
import { forever, world } from "../doubles/arangodb/world.ts";
import { deleteBackupOf } from "../support/deletion.ts";
import { eventually } from "../support/eventually.ts";

const LOCAL_ONLY = { storageRef: undefined };
const failure = (reason, words) => ({ reason, message: expect.stringContaining(words) });
const seen = (proxy, path) => proxy.requests.filter((request) => request.path.includes(path)).length;

async function expectNothingLeft({ db, runs }) {
  expect([db.disk.ids(), await runs.bucket.keys()]).toEqual([[], []]);
}

describe.concurrent("an ArangoDB backup", () => {
  test("is uploaded by every DB-Server, with progress, and recorded file by file", async (context) => {
    const { db, runs } = await world(context, { dbServers: 2, quirks: { firstReport: {} } });
    const shown = Promise.withResolvers();
    db.faults.midTransfer = () => shown.promise;
    const onReport = ({ status }) => status.progress?.percent === 75 && shown.resolve(status.progress.servers);
    const backup = await runs.backup(
      { arangodb: { label: "pre-upgrade", lockTimeout: "1m30s", force: true } },
      { onReport },
    );
    expect(await shown.promise).toEqual(
      db.disk.servers.map((name) => ({ name, state: "STARTED", filesDone: 3, filesTotal: 4 })),
    );
    expect(db.creations).toMatchObject([{ label: expect.stringMatching(/^pre-upgrade-/), timeout: 90, force: true }]);

    const { engine, engineObjects, contents } = await runs.manifest(backup);
    expect(engine).toMatchObject({
      version: "3.12.10",
      backupId: backup.status.engineBackupId,
      details: { dbServers: 2 },
    });
    expect(engineObjects.objects).toHaveLength(10);
    expect(contents).toContainEqual({ kind: "collection", name: "shop/orders", count: 3 });
    expect(db.disk.ids()).toEqual([]);
  });

  test.for([0, 1])("is tried again after a lock timeout, with %i DB-Servers", async (dbServers, context) => {
    const { db, runs } = await world(context, { dbServers, quirks: { flagsEveryCreate: true } });
    db.faults.lockTimeouts = 2;
    const { status } = await runs.backup(LOCAL_ONLY);
    expect([status.phase, status.possiblyInconsistent, db.creations.length]).toEqual(["Completed", undefined, 3]);
    expect(db.disk.ids()).toEqual([status.engineBackupId]);
    db.faults.lockTimeouts = 3;
    expect(await runs.backup(LOCAL_ONLY)).toMatchObject(failure("TargetBusy", "Raise lockTimeout"));
  });

  test("is marked when it may be inconsistent", async (context) => {
    const { db, runs } = await world(context);
    db.faults.lockTimeouts = 1;
    const backup = await runs.backup({ arangodb: { allowInconsistent: true } });
    expect([backup.status.possiblyInconsistent, (await runs.manifest(backup)).possiblyInconsistent]).toEqual([
      true,
      true,
    ]);
  });

  test.for([
    ["/create", true],
    ["/create", false],
    ["/_api/job/1", true],
  ])(
    "is made once when the reply to %s is lost (pending jobs are listed: %s)",
    async ([path, listsPendingJobs], context) => {
      const { db, runs, proxy } = await world(context, { quirks: { listsPendingJobs } });
      const rule = proxy.addRule({ path, times: 1, loseReply: true });
      // The server still waits for its lock when the list is first looked at.
      if (path === "/create") db.faults.beforeCreate = () => eventually(() => seen(proxy, "/pending") > 1);
      const { status } = await runs.backup(LOCAL_ONLY);
      expect([rule.hits, db.creations.length, db.disk.ids()]).toEqual([1, 1, [status.engineBackupId]]);
    },
  );

  test.for([true, false])(
    "survives a lost reply to the upload (a second is refused: %s)",
    async (refusesSecondTransfer, context) => {
      const { db, runs, proxy } = await world(context, { quirks: { refusesSecondTransfer } });
      proxy.addRule({ path: "/upload", times: 1, loseReply: true });
      db.faults.midTransfer = () => eventually(() => seen(proxy, "/upload") > 2);
      expect((await runs.backup()).reason).toBe("Completed");
      expect(db.creations).toHaveLength(1);
    },
  );

  test("takes up the server's job after the operator is killed", async (context) => {
    const { db, runs, proxy } = await world(context);
    const resumed = Promise.withResolvers();
    db.faults.midTransfer = () => resumed.promise;
    const child = spawn(process.execPath, [join(import.meta.dirname, "../support/doomed-run.ts")]);
    child.stdin.end(JSON.stringify({ setup: runs.setup, kind: "backup", spec: {}, name: "nightly" }));
    await eventually(() => seen(proxy, "/upload") > 1).finally(() => child.kill("SIGKILL"));
    await once(child, "exit");
    const backup = await runs.backup(
      {},
      { name: "nightly", onMoment: (moment) => moment === "Uploading" && resumed.resolve() },
    );
    expect([backup.reason, db.creations.length, db.scheduled.length]).toEqual(["Completed", 1, 1]);
  });

  test.for(["the server restarts", "a DB-Server drops out"])("is uploaded again when %s", async (what, context) => {
    const { db, runs } = await world(context, { dbServers: what === "the server restarts" ? 0 : 2 });
    db.faults.beforeTransfer = async () => {
      db.faults = {};
      if (db.isCluster) throw new Error("");
      await eventually(() => db.transfers.size > 0);
      void db.restart();
      await forever();
    };
    expect([(await runs.backup()).reason, db.creations.length, db.scheduled.length]).toEqual(["Completed", 1, 2]);
  });

  test.for([200, 202])("is aborted on cancel, and leaves nothing (abort answers %i)", async (abortStatus, context) => {
    const made = await world(context, { quirks: { abortStatus } });
    made.db.faults.midTransfer = forever;
    const onReport = ({ status }, { cancel }) => status.progress?.percent === 75 && cancel();
    expect((await made.runs.backup({}, { onReport })).reason).toBe("Cancelled");
    expect([...made.db.transfers.values()][0].servers.SNGL.Status).toBe("CANCELLED");
    await expectNothingLeft(made);
  });

  test("that is cancelled while the server waits for its lock is deleted once it appears", async (context) => {
    const made = await world(context);
    let controls = {};
    made.db.faults.beforeCreate = async () => {
      controls.cancel();
      await eventually(() => seen(made.proxy, "/_api/job/") > 2);
    };
    expect((await made.runs.backup({}, { onMoment: (_, given) => (controls = given) })).reason).toBe("Cancelled");
    expect(seen(made.proxy, "/delete")).toBe(1);
    await expectNothingLeft(made);
  });

  test.for([
    ["*.hash", {}, "has 2 files"],
    ["META", {}, 'lacks "META"'],
    ["*.sst", { dbServers: 2 }, "META"],
    ["*.sst", { dbServers: 2, quirks: { clusterMeta: false } }, "where the server states"],
  ])("is not published when the upload skips %s (%j)", async ([file, double, words], context) => {
    const made = await world(context, double);
    made.db.faults.skipFiles = [file];
    expect(await made.runs.backup()).toMatchObject(failure("ArchiveInvalid", words));
    await expectNothingLeft(made);
  });

  test("reports rclone's error without the storage's keys", async (context) => {
    const made = await world(context);
    made.db.faults.midTransfer = () => expect.fail(`denied for ${JSON.stringify(made.db.scheduled[0].config)}`);
    const backup = await made.runs.backup();
    expect(backup).toMatchObject(failure("EngineFailed", '"secret_access_key":"***"'));
    expect(JSON.stringify(backup)).not.toContain(made.runs.bucket.secret.AWS_SECRET_ACCESS_KEY);
    await expectNothingLeft(made);
  });

  test("refuses what cannot be honoured before it creates anything", async (context) => {
    const { db, runs } = await world(context);
    expect(await runs.backup({ arangodb: { force: true } })).toMatchObject(failure("Unsupported", "cluster"));
    expect(await runs.backup({ arangodb: { lockTimeout: "0" } })).toMatchObject(failure("InvalidSpec", "lockTimeout"));
    expect(await runs.backup({ engineBackupId: "x", arangodb: { label: "y" } })).toMatchObject(
      failure("InvalidSpec", "label"),
    );
    expect(await runs.backup({ engineBackupId: "x" })).toMatchObject(failure("BackupNotFound", '"x"'));
    runs.setup.storages.main.encryption = { recipients: [await identityToRecipient(await generateX25519Identity())] };
    expect(await runs.backup()).toMatchObject(failure("Unsupported", "encryption"));
    expect(db.creations).toEqual([]);
  });

  test.for([
    [{ backupApi: false }, "Unsupported"],
    [{ backupApi: "jwt" }, "TargetLoginFailed"],
    [{ backupApi: "jwt", backupApiRefusal: 401 }, "TargetLoginFailed"],
  ])("with a password fails clearly on a server with %j", async ([quirks, reason], context) => {
    const { runs } = await world(context, { usesPassword: true, quirks });
    expect((await runs.backup()).reason).toBe(reason);
  });

  test.for([true, false])(
    "fails if its local copy vanishes (such an upload is refused: %s)",
    async (refusesUnknownUpload, context) => {
      const made = await world(context, { quirks: { refusesUnknownUpload } });
      const onMoment = (moment) => moment === "Uploading" && made.db.disk.remove(made.db.disk.ids()[0]);
      expect((await made.runs.backup({}, { onMoment })).reason).toBe("EngineFailed");
      await expectNothingLeft(made);
    },
  );

  test("of the server's own is listed, stored once, kept on failure, and deleted with its Backup", async (context) => {
    const { db, runs } = await world(context);
    const { engineBackupId } = (await runs.backup(LOCAL_ONLY)).status;
    using connection = await runs.connect();
    const listed = { id: engineBackupId, version: "3.12.10", time: expect.any(String), sizeBytes: expect.any(Number) };
    expect(await connection.database.localBackups.list(context.signal)).toEqual([listed]);

    db.faults.skipFiles = ["CURRENT"];
    expect((await runs.backup({ engineBackupId })).reason).toBe("ArchiveInvalid");
    db.faults = {};
    const adopted = await runs.backup({ engineBackupId });
    const keys = await runs.bucket.keys();
    expect(await runs.backup({ engineBackupId })).toMatchObject(failure("InvalidSpec", adopted.status.location));
    expect([db.disk.ids(), await runs.bucket.keys()]).toEqual([[engineBackupId], keys]);

    const newer = await runs.backup({ arangodb: { keepLocal: true } });
    await deleteBackupOf(runs, adopted);
    await connection.database.localBackups.remove(engineBackupId, context.signal);
    expect(db.disk.ids()).toEqual([newer.status.engineBackupId]);
    expect((await runs.bucket.keys()).filter((key) => keys.includes(key))).toEqual([]);
  });
});
