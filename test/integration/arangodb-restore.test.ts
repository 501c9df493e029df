import { rmSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { ArangoError } from "../doubles/arangodb/errors.ts";
import { startArangoDbDouble } from "../doubles/arangodb/server.ts";
import { changedWorld, forever, NEW, OLD, world } from "../doubles/arangodb/world.ts";
import { eventually } from "../support/eventually.ts";
import { from } from "../support/local-runs.ts";
import { hangingAt, restoreThatTimesOut } from "../support/timed-out.ts";

const downloads = (db) => db.scheduled.filter(({ direction }) => direction === "download").length;
const untouched = (reason) => ({ reason, status: { targetState: "Untouched" } });

describe.concurrent("an ArangoDB restore", () => {
  // First, as they wait out the time in which a server may yet act on a request.
  test.for([0, 1])(
    "that never reached the server is not taken for done, with %i DB-Servers",
    async (dbServers, context) => {
      const { db, proxy, restore } = await changedWorld(context, { dbServers });
      // The same counts as in the backup, so that only the restore itself could tell.
      db.state.databases = { ...OLD, shop: { ...OLD.shop, orders: [7, 8, 9] } };
      proxy.addRule({ path: "/restore", times: 1, reset: true });
      expect((await restore()).status.phase).toBe("Failed");
      expect(db.restores).toEqual([]);
    },
  );

  test.for([0, 1])(
    "whose reply is lost is applied once and confirmed, with %i DB-Servers",
    async (dbServers, context) => {
      const { db, proxy, restore } = await changedWorld(context, { dbServers });
      proxy.addRule({ path: "/restore", times: 1, loseReply: true });
      expect([(await restore()).reason, db.restores.length, db.state.databases]).toEqual(["Completed", 1, OLD]);
    },
  );

  test.for(["statistics", "metrics", "none"])(
    "is Completed only once the server is back (uptime: %s)",
    async (uptimeFrom, context) => {
      const { db, proxy, restore } = await changedWorld(context, { restartMs: 300, quirks: { uptimeFrom } });
      db.faults.whileDown = () => {
        const asked = proxy.requests.length;
        return eventually(() => proxy.requests.length > asked + 1);
      };
      const run = await restore();
      expect([run.reason, db.state.databases, db.disk.ids()]).toEqual(["Completed", OLD, []]);
      expect(run.status.warnings).toEqual([expect.stringContaining('drops "later"')]);
    },
  );

  test("fills a rebuilt cluster, and keeps the download if asked", async (context) => {
    const { backup, target, login, restore } = await changedWorld(context, { dbServers: 2 });
    const rebuilt = await startArangoDbDouble({ dbServers: 2 });
    context.onTestFinished(() => rebuilt.stop());
    target.url = rebuilt.url;
    login.token = rebuilt.jwtSecret;
    expect((await restore({ onlyIfEmpty: true, arangodb: { keepLocal: true } })).reason).toBe("Completed");
    expect([rebuilt.state.databases, rebuilt.disk.ids()]).toEqual([OLD, [backup.status.engineBackupId]]);
    expect((await restore({ onlyIfEmpty: true })).reason).toBe("Skipped");
  });

  test.for([0, 3])("of two DB-Servers is refused by a target with %i", async (dbServers, context) => {
    const { target, login, restore } = await changedWorld(context, { dbServers: 2 });
    const other = await startArangoDbDouble({ dbServers });
    context.onTestFinished(() => other.stop());
    target.url = other.url;
    login.token = other.jwtSecret;
    expect(await restore()).toMatchObject(untouched("IncompatibleTarget"));
    expect(downloads(other)).toBe(0);
  });

  test("checks the version first", async (context) => {
    const { db, restore } = await changedWorld(context);
    const reasons = [];
    for (db.version of ["3.12.4-2", "3.13.0", "4.0.0", "3.11.14"])
      reasons.push((await restore({ dryRun: true })).reason);
    expect(reasons).toEqual(["DryRun", "DryRun", "IncompatibleVersion", "IncompatibleVersion"]);
    expect((await restore({ ignoreVersion: true })).reason).toBe("Completed");
  });

  test("checks the version again before it writes", async (context) => {
    const { db, restore } = await changedWorld(context);
    db.faults.beforeTransfer = () => Object.assign(db, { version: "3.11.4" });
    expect(await restore()).toMatchObject(untouched("IncompatibleVersion"));
    expect(db.state.databases).toEqual(NEW);
  });

  test.for([0, 1])(
    "with %i DB-Servers knows its deployment under any URL, and after a restart",
    async (dbServers, context) => {
      const [one, other] = [await world(context, { dbServers }), await world(context, { dbServers })];
      const identityOf = async ({ runs }) => {
        using connection = await runs.connect();
        return await connection.database.identify(new AbortController().signal);
      };
      const names = await identityOf(one);
      await one.db.restart();
      one.target.url = one.db.url;
      expect(await identityOf(one)).toEqual(names);
      expect(await identityOf(other)).not.toEqual(names);
    },
  );

  test("for a drill is refused when another URL leads to the same server", async (context) => {
    const { db, runs, target, restore } = await changedWorld(context);
    runs.setup.targets.spare = { scratch: true, arangodb: { ...target, url: db.url } };
    expect(await restore({ targetRef: { name: "spare" }, onlyIfScratch: true })).toMatchObject(untouched("NotScratch"));
    expect(db.state.databases).toEqual(NEW);
  });

  test("skips the download when the backup is local, and leaves it there", async (context) => {
    const { db, backup, restore } = await changedWorld(context, {}, { arangodb: { keepLocal: true } });
    expect((await restore()).reason).toBe("Completed");
    expect([db.state.databases, downloads(db), db.disk.ids()]).toEqual([OLD, 0, [backup.status.engineBackupId]]);
  });

  test("takes a backup of the server's own by its id, but not one that lacks a piece", async (context) => {
    const { db, runs } = await world(context, { dbServers: 2 });
    const { engineBackupId } = (await runs.backup({ storageRef: undefined })).status;
    db.state.databases = NEW;
    const spec = { from: { engineBackupId }, safetyStorageRef: { name: "main" } };
    expect((await runs.restore(spec)).reason).toBe("Unverified");
    expect([db.state.databases, db.disk.ids()]).toEqual([OLD, [engineBackupId]]);
    rmSync(db.disk.folder(db.disk.servers[1], engineBackupId), { recursive: true });
    expect(await runs.restore(spec)).toMatchObject(untouched("BackupDamaged"));
  });

  test("that is cancelled during the download aborts it", async (context) => {
    const { db, restore } = await changedWorld(context);
    db.faults.midTransfer = forever;
    const onReport = ({ status }, { cancel }) => status.progress?.percent === 75 && cancel();
    expect(await restore({}, { onReport })).toMatchObject(untouched("Cancelled"));
    expect([...db.transfers.values()].at(-1).servers.SNGL.Status).toBe("CANCELLED");
    expect([db.state.databases, db.disk.ids()]).toEqual([NEW, []]);
  });

  test.for([0, 1])(
    "that brings back another password is unverified, with %i DB-Servers",
    async (dbServers, context) => {
      const { db, login, restore } = await changedWorld(context, { dbServers, usesPassword: true });
      login.password = db.state.users.root = "changed";
      const run = await restore();
      expect(run).toMatchObject({ reason: "Unverified", hasLeftovers: false, status: { phase: "Completed" } });
      expect(run.status.warnings.join()).toMatch(/do not accept.*stays on the server/);
      expect(db.state).toEqual({ users: { root: "open sesame" }, databases: OLD });
    },
  );

  test.for([400, 500])("that the cluster fails with status %i is rolled back", async (status, context) => {
    const { db, restore } = await changedWorld(context, { dbServers: 1 });
    db.faults.editRestored = () => {
      db.faults = {};
      throw new ArangoError(status, 7002, "Not all DBservers came back in time!");
    };
    const run = await restore({ safetyBackup: true });
    expect(run).toMatchObject({ message: expect.stringContaining("came back"), status: { targetState: "RolledBack" } });
    expect([db.state.databases, db.disk.ids()]).toEqual([NEW, []]);
  });

  test("fails if the server returns with the data it had, and is unverified if clients have written", async (context) => {
    const { db, restore } = await changedWorld(context);
    db.faults.editRestored = () => db.state;
    expect((await restore()).reason).toBe("ReadBackFailed");
    db.faults.editRestored = (state) => void state.databases.shop.orders.push("new order");
    expect((await restore()).reason).toBe("Unverified");
  });
});

test("an ArangoDB restore is unverified when counting outlasts the timeout", async (context) => {
  const { db, proxy, runs, backup } = await changedWorld(context);
  const hangs = hangingAt(proxy, { path: "/count", when: () => db.restores.length > 0 });
  const restore = await restoreThatTimesOut(runs, { ...from(backup), safetyBackup: false }, hangs);
  expect(restore).toMatchObject({ reason: "Unverified" });
  expect(db.state.databases).toEqual(OLD);
});
