// The REST contract, on a double.
import { generateX25519Identity, identityToRecipient } from "age-encryption";
import { describe, expect, test } from "vitest";
import { streamOf } from "../../src/base/bytes.ts";
import { archiveMembers, tarOf } from "../doubles/graphdb/archive.ts";
import { add, fill, read } from "../doubles/graphdb/data.ts";
import { startGraphDbDouble } from "../doubles/graphdb/server.ts";
import { makeCertificates } from "../lab/certificates.ts";
import { eventually } from "../support/eventually.ts";
import { from } from "../support/local-runs.ts";
import { startProxy } from "../support/proxy.ts";
import { hangingAt, restoreThatTimesOut } from "../support/timed-out.ts";
import { localRuns } from "../support/world.ts";

const OLD = { a: ["1", "2"], b: ["3"] };
const NEW = { a: ["4"], b: ["5", "6"], c: ["7"] };
const DIRECT = { graphdb: { transfer: "Direct" } };
const users = { admin: { password: "s3cret:pässword", isAdmin: true }, reader: { password: "reader's" } };
const login = { credentialsSecretRef: { name: "login" } };
const secrets = { login: { username: "admin", password: `${users.admin.password}\n` } };

async function world({ onTestFinished }, { double = {}, target = {}, ...setup } = {}) {
  const db = await startGraphDbDouble(double);
  onTestFinished(() => db.stop());
  db.repositories = new Map(Object.entries(OLD).map(([id, words]) => [id, words.map((word) => `<s> <p> "${word}" .`)]));
  const runs = await localRuns({ target: { graphdb: { url: db.url, ...target } }, ...setup });
  return { db, runs, target: runs.setup.targets.db.graphdb };
}

/** A backup of OLD, and a server that holds NEW. */
async function changedWorld(context, options, spec) {
  const made = await world(context, options);
  const backup = await made.runs.backup(spec);
  expect(backup.reason, backup.message).toBe("Completed");
  await fill(made.db, NEW);
  return { ...made, backup, restore: (more, hooks) => made.runs.restore({ ...from(backup), ...more }, hooks) };
}

const outcomes = ({ status }) => Object.fromEntries(status.changes.map(({ name, outcome }) => [name, outcome]));
async function identityOf(runs) {
  using connection = await runs.connect();
  return await connection.database.identify(new AbortController().signal);
}
const routes = (db, part) => db.requests.filter(({ route }) => route.includes(part));

describe.concurrent("GraphDB", () => {
  // First, as it waits out the time that a repository is given to catch up.
  test("rolls back when a count differs from the backup's", async (context) => {
    const { db, restore } = await changedWorld(context);
    db.faults.editRestored = (id, statements) => (id === "b" && db.restores.length === 1 ? [] : statements);
    expect(await restore()).toMatchObject({ reason: "ReadBackFailed", status: { targetState: "RolledBack" } });
    expect(await read(db)).toEqual(NEW);
  });

  test("records the snapshot's count, not a later one", async (context) => {
    const { db, runs } = await world(context);
    db.faults.editMembers = () => void db.repositories.get("a").push('"late"');
    const backup = await runs.backup();
    expect((await runs.manifest(backup)).contents[0]).toEqual({ kind: "repository", name: "a", count: 2 });
    db.faults = {};
    expect((await runs.restore(from(backup))).status.verified).toBe(true);
  });

  test.for([
    [undefined, false, ["a", "b"]],
    [["b"], false, ["b"]],
    [[], true, ["users and settings"]],
    [[], false, []],
  ])("backs up repositories %j with system data %s", async ([repositories, systemData, names], context) => {
    const { runs } = await world(context, { double: { basePath: "/graphdb" } });
    const { contents } = await runs.manifest(await runs.backup({ graphdb: { repositories, systemData } }));
    expect(contents.map(({ name }) => name)).toEqual(names);
  });

  test.for([
    ["holds only part of", {}, (members) => members.slice(0, -1)],
    ['lacks "b"', {}, () => archiveMembers(new Map([["a", []]]))],
    ["lacks the system data", { systemData: true }, () => archiveMembers(new Map())],
    ["no .success marker", {}, (members) => members.slice(0, -1), "11.5.2"],
    ["holds only part of", { transfer: "Direct" }, (members) => members.slice(0, -1)],
  ])("publishes no backup that %s %j", async ([words, graphdb, editMembers, version], context) => {
    const { db, runs } = await world(context, { double: { version } });
    db.faults.editMembers = editMembers;
    expect(await runs.backup({ graphdb })).toMatchObject({
      reason: "ArchiveInvalid",
      message: expect.stringContaining(words),
    });
    expect([await runs.bucket.keys(), await runs.bucket.debris()]).toEqual([[], []]);
  });

  test("does without the .success marker when told to", async (context) => {
    const { db, runs } = await world(context, { double: { version: "11.5.2" } });
    db.faults.editMembers = (members) => members.slice(0, -1);
    expect((await runs.backup({ graphdb: { requireSuccessMarker: false } })).reason).toBe("Completed");
  });

  test("names a repository that does not exist, and a server that is too old or no GraphDB", async (context) => {
    const { db, runs, target } = await world(context);
    expect(await runs.backup({ graphdb: { repositories: ["z"] } })).toMatchObject({ reason: "PartMissing" });
    db.version = "10.1.5";
    expect(await runs.backup()).toMatchObject({ reason: "Unsupported", message: expect.stringContaining("10.2") });
    target.url += "/elsewhere";
    expect((await runs.backup()).reason).toBe("WrongEngine");
  });

  test("does not send a short archive, even one whose checksum is right", async (context) => {
    const { db, runs, backup, restore } = await changedWorld(context);
    using repository = await runs.repository();
    const { signal } = context;
    const manifest = { ...(await runs.manifest(backup)), id: "short" };
    const short = streamOf(tarOf(archiveMembers(new Map([["a", []]])).slice(0, 2)));
    manifest.artifacts = [await repository.writeArtifact(manifest, { name: "data", format: "tar" }, short, signal)];
    await repository.publish(manifest, signal);
    expect((await restore(from({ status: { backupId: "short" } }))).reason).toBe("ArchiveInvalid");
    expect(routes(db, "/restore")).toEqual([]);
  });

  test.for([
    ["PartMissing", { repositories: ["c"] }],
    ["PartMissing", { systemData: true }],
    ["InvalidSpec", { repositories: [] }],
    ["InvalidSpec", { confirmRemoveAll: true }],
    ["InvalidSpec", { repositories: [], removeStaleRepositories: true }],
  ])("refuses a restore with %s for %j", async ([reason, graphdb], context) => {
    const { db, restore } = await changedWorld(context);
    expect(await restore({ graphdb })).toMatchObject({ reason, status: { targetState: "Untouched" } });
    expect(await read(db)).toEqual(NEW);
  });

  test("removes every repository only when that is confirmed", async (context) => {
    const { db, restore } = await changedWorld(context);
    await restore({ graphdb: { repositories: [], removeStaleRepositories: true, confirmRemoveAll: true } });
    expect(await read(db)).toEqual({});
  });

  test("spares a repository that was made after the safety backup", async (context) => {
    const { db, restore } = await changedWorld(context);
    db.faults.during = (operation) => operation === "RESTORE_BACKUP" && db.repositories.set("late", []);
    await restore({ graphdb: { removeStaleRepositories: true } });
    expect(await read(db)).toEqual({ ...OLD, late: [] });
  });

  test("plans again when a repository that it would create appears, so that an undo brings it back", async (context) => {
    const { db, runs, restore } = await changedWorld(context);
    db.repositories.delete("b");
    const onMoment = (moment) =>
      moment === "Safety backup: Publishing" && db.repositories.set("b", ['<s> <p> "late" .']);
    const { status } = await restore({}, { onMoment });
    expect(await read(db)).toEqual({ ...NEW, ...OLD });
    await runs.restore({ ...from({ status: status.safetyBackup }), undo: true });
    expect(await read(db)).toEqual({ ...NEW, b: ["late"] });
  });

  test("knows a cluster by its members, through its proxy or any node", async (context) => {
    const double = { nodes: ["LEADER", "FOLLOWER"] };
    const [one, other] = [await world(context, { double }), await world(context, { double })];
    const names = await identityOf(one.runs);
    expect(names).toHaveLength(2);
    one.target.url = one.db.nodes[1].endpoint;
    expect(await identityOf(one.runs)).toEqual(names);
    expect(new Set([...names, ...(await identityOf(other.runs))]).size).toBe(4);
    // Any other cluster may have such members too.
    [other.db.nodes[0].address, other.db.nodes[1].address] = ["graphdb-0.graphdb:7300", "127.0.0.1:7300"];
    expect(await identityOf(other.runs)).toEqual([]);
  });

  test("refuses an older server, unless told not to", async (context) => {
    const { db, restore } = await changedWorld(context);
    db.version = "10.7.0";
    expect((await restore()).reason).toBe("IncompatibleVersion");
    expect((await restore({ ignoreVersion: true })).reason).toBe("Completed");
  });

  test("with onlyIfEmpty, takes empty repositories for no data", async (context) => {
    const { db, restore } = await changedWorld(context);
    expect((await restore({ onlyIfEmpty: true })).reason).toBe("Skipped");
    await fill(db, { a: [] });
    expect((await restore({ onlyIfEmpty: true })).reason).toBe("Completed");
    expect(await read(db)).toEqual(OLD);
  });

  test("rolls a restore into an empty server back to an empty server", async (context) => {
    const { db, restore } = await changedWorld(context);
    await fill(db, {});
    db.faults.editRestored = (id) => (id === "b" ? expect.fail("No space left") : undefined);
    expect((await restore()).status.targetState).toBe("RolledBack");
    expect(await read(db)).toEqual({});
  });

  test("with RollbackFailed, keeps the repositories that were restored", async (context) => {
    const { db, restore } = await changedWorld(context);
    db.faults.editRestored = () => (db.restores.length === 1 ? expect.fail("No space left") : undefined);
    expect(outcomes(await restore({ onFailure: "RollbackFailed" }))).toEqual({ a: "RolledBack", b: "Restored" });
    expect(await read(db)).toEqual({ ...NEW, b: OLD.b });
  });

  test("on cancel, lets the restore end before it rolls back", async (context) => {
    const { db, restore } = await changedWorld(context);
    let controls = {};
    db.faults.during = (operation) => operation === "RESTORE_BACKUP" && controls.cancel();
    const run = await restore({}, { onMoment: (_, given) => (controls = given) });
    expect(run.status).toMatchObject({ phase: "Cancelled", targetState: "RolledBack" });
    expect([db.restores.length, await read(db)]).toEqual([2, NEW]);
  });

  test.for(["", "null", "[]"])("after a lost answer, waits for the monitor to say %j", async (idleReply, context) => {
    const { db, target, restore } = await changedWorld(context, { double: { idleReply } });
    const proxy = await startProxy(db.url);
    context.onTestFinished(() => proxy.stop());
    target.url = proxy.url;
    db.faults.during = async (operation) => {
      if (operation !== "RESTORE_BACKUP" || db.restores.length > 0) return;
      const looks = routes(db, "/monitor").length;
      proxy.dropConnections();
      await eventually(() => routes(db, "/monitor").length > looks + 2);
    };
    expect((await restore()).status.targetState).toBe("RolledBack");
    expect([routes(db, "/restore").length, await read(db)]).toEqual([2, NEW]);
  });

  describe("with transfer: Direct", () => {
    test.for(["10.2.0", "10.8.4", "10.8.5", "11.5.0"])("round-trips in the form of %s", async (version, context) => {
      const { db, restore } = await changedWorld(context, { double: { version } }, DIRECT);
      await restore({ graphdb: { transfer: "Direct", repositories: ["a"] } });
      expect(await read(db)).toEqual({ ...NEW, a: OLD.a });
      expect(routes(db, "/cloud-")).toHaveLength(2);
    });

    test("refuses encryption, and a backup that only Lifeboat can read", async (context) => {
      const { db, runs, restore } = await changedWorld(context, { storage: { compression: "Zstd" } });
      expect((await restore(DIRECT)).reason).toBe("Unsupported");
      const recipients = [await identityToRecipient(await generateX25519Identity())];
      Object.assign(runs.setup.storages.main, { compression: "Auto", encryption: { recipients } });
      expect(await runs.backup(DIRECT)).toMatchObject({
        reason: "Unsupported",
        message: expect.stringContaining("encryption"),
      });
      expect(routes(db, "/cloud-")).toEqual([]);
    });

    test("keeps the storage's keys out of an error that quotes them", async (context) => {
      const { db, runs } = await world(context);
      db.faults.onBucketUri = (uri) => expect.fail(`Cannot write ${uri}`);
      const backup = await runs.backup(DIRECT);
      expect(backup.message).toContain("AWS_SECRET_ACCESS_KEY=***");
      expect(JSON.stringify(backup)).not.toContain(runs.bucket.secret.AWS_SECRET_ACCESS_KEY);
    });

    test("removes what GraphDB still uploads after a cancel", async (context) => {
      const { db, runs } = await world(context);
      let controls = {};
      db.faults.during = async () => {
        const looks = routes(db, "/monitor").length;
        controls.cancel();
        await eventually(() => routes(db, "/monitor").length > looks);
      };
      expect((await runs.backup(DIRECT, { onMoment: (_, given) => (controls = given) })).reason).toBe("Cancelled");
      expect([db.operation, await runs.bucket.keys()]).toEqual([undefined, []]);
    });
  });

  describe("logs in", () => {
    test.for([
      ["Basic", login],
      ["GDB", { ...login, login: "Token" }],
      ["Bearer", { tokenSecretRef: { name: "token" } }],
    ])("with the scheme %s", async ([scheme, target], context) => {
      const setup = { double: { users }, target, secrets: { ...secrets, token: { token: "open.id.token\n" } } };
      const { db, runs } = await world(context, setup);
      db.tokens.set("Bearer open.id.token", "admin");
      expect((await runs.restore(from(await runs.backup()))).reason).toBe("Completed");
      expect(new Set(routes(db, "/recovery").map(({ authorization }) => authorization.split(" ")[0]))).toEqual(
        new Set([scheme]),
      );
    });

    test("with a client certificate", async (context) => {
      const tls = await makeCertificates();
      const { runs, target } = await world(context, {
        double: { tls, users: { client: { isAdmin: true } } },
        target: { tls: { caSecretRef: { name: "tls" } } },
        secrets: { tls: { "ca.crt": tls.ca, "tls.crt": tls.client.cert, "tls.key": tls.client.key } },
      });
      expect((await runs.backup()).reason).toBe("TargetLoginFailed");
      target.tls.clientCertificateSecretRef = { name: "tls" };
      expect((await runs.restore(from(await runs.backup()))).reason).toBe("Completed");
    });

    test.for([
      ["admin", "wrong", "credentials"],
      ["reader", "reader's", "ROLE_ADMIN"],
    ])("or says why %s cannot", async ([username, password, words], context) => {
      const { runs } = await world(context, {
        double: { users },
        target: login,
        secrets: { login: { username, password } },
      });
      expect(await runs.backup()).toMatchObject({
        reason: "TargetLoginFailed",
        message: expect.stringContaining(words),
      });
    });

    test("and is unverified, not failed, when the restore brings back another password", async (context) => {
      const { db, runs } = await world(context, { double: { users: structuredClone(users) }, target: login, secrets });
      const graphdb = { systemData: true };
      const backup = await runs.backup({ graphdb });
      db.users.admin.password = "changed";
      runs.setup.secrets.login = { username: "admin", password: "changed" };
      const restore = await runs.restore({ ...from(backup), graphdb });
      expect(restore).toMatchObject({ reason: "Unverified", hasLeftovers: false, status: { phase: "Completed" } });
      expect(restore.status.warnings.join()).toContain("do not accept");
      expect(db.users).toEqual(users);
    });
  });

  describe("in a cluster", () => {
    const double = { nodes: ["FOLLOWER", "LEADER", "NO_CONNECTION"] };

    test.for(["proxy", "follower"])("writes through the %s, and truncates the log", async (entry, context) => {
      const { db, runs, target } = await world(context, { double });
      if (entry === "follower") target.url = db.nodes[0].endpoint;
      const backup = await runs.backup();
      await add(db, "a", ["later"]);
      expect((await runs.restore(from(backup))).reason).toBe("Completed");
      expect([await read(db), db.logEntries]).toEqual([OLD, 0]);
      expect(new Set(routes(db, "/recovery").map(({ place }) => place))).toEqual(
        new Set([entry === "proxy" ? entry : db.nodes[1]]),
      );
      await runs.restore({ ...from(backup), graphdb: { truncateLog: false } });
      expect(db.logEntries).toBe(1);
    });

    test("waits for a quorum", async (context) => {
      const { db, runs } = await world(context, { double: { nodes: ["OUT_OF_SYNC", "LEADER", "NO_CONNECTION"] } });
      const onReport = ({ message }) => {
        if (message.includes("no quorum") && routes(db, "/recovery").length === 0) db.nodes[0].nodeState = "FOLLOWER";
      };
      expect((await runs.backup({}, { onReport })).reason).toBe("Completed");
      expect(db.nodes[0].nodeState).toBe("FOLLOWER");
    });
  });
});

test("a GraphDB restore is unverified, and not rolled back, when counting outlasts the timeout", async (context) => {
  const { db, runs, target, backup } = await changedWorld(context);
  const proxy = await startProxy(db.url);
  context.onTestFinished(proxy.stop);
  target.url = proxy.url;
  const hangs = hangingAt(proxy, { path: "/size", when: () => db.restores.length > 0 });
  expect(await restoreThatTimesOut(runs, from(backup), hangs)).toMatchObject({ reason: "Unverified" });
  expect(await read(db)).toEqual({ ...NEW, ...OLD });
});
