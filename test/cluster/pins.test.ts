// The operator, when names are pointed elsewhere. Each database is the GraphDB double, which starts in no time.
import { expect, onTestFinished, test } from "vitest";
import { fill, read } from "../doubles/graphdb/data.ts";
import { startGraphDbDouble } from "../doubles/graphdb/server.ts";
import { sharedCluster } from "../lab/shared.ts";
import { lifeboat } from "../support/command-line.ts";
import { startOperator } from "../support/operator.ts";
import { newTenant } from "../support/tenant.ts";

const RECORD = "lifeboat-restore-r";

async function stage() {
  const cluster = sharedCluster();
  const [db, other, tenant] = await Promise.all([startGraphDbDouble(), startGraphDbDouble(), newTenant(cluster)]);
  const operator = await startOperator({ kubeconfig: cluster.kubeconfig, namespace: tenant.namespace });
  onTestFinished(() => operator.kill().then(() => [db.stop(), other.stop()]));
  const point = (name, url) => tenant.apply("BackupTarget", name, { spec: { graphdb: { url } } });
  await Promise.all([tenant.storage(), point("db", db.url), fill(db, { books: ["backed up"] })]);
  await tenant.backup("old");
  await tenant.until("Backup", "old", { phase: "Completed" });
  await Promise.all([fill(db, { books: ["current"] }), fill(other, { books: ["someone else's"] })]);

  /** Holds up the next backup or restore inside the database. */
  function hold() {
    const [begun, release] = [Promise.withResolvers(), Promise.withResolvers()];
    db.faults.during = () => {
      db.faults.during = undefined;
      begun.resolve();
      return release.promise;
    };
    return { begun: begun.promise, release: release.resolve };
  }

  /** Leaves the Restore "r" in mid-write, with no operator. */
  async function dieWriting() {
    const dead = Promise.withResolvers();
    db.faults.during = async () => {
      if ((await tenant.get("Restore", "r")).status.targetState !== "PartlyWritten") return;
      db.faults.during = undefined;
      dead.resolve(await operator.kill());
    };
    await tenant.restore("r", { from: { backupRef: { name: "old" } } });
    await dead.promise;
  }
  const both = async () => [(await read(db)).books, (await read(other)).books].flat();
  return { db, other, tenant, operator, point, hold, dieWriting, both };
}

test("a rollback after a restart goes to the database that was written", async () => {
  const { other, tenant, operator, point, dieWriting, both } = await stage();
  await dieWriting();
  await point("db", other.url);
  await operator.restart();
  expect(await tenant.finished("Restore", "r")).toMatchObject({ reason: "Interrupted", targetState: "RolledBack" });
  expect(await both()).toEqual(["current", "someone else's"]);
  expect(JSON.parse((await tenant.get("ConfigMap", RECORD)).data["record.json"]).pins).toBeUndefined();
});

test("a record that was edited cannot aim the rollback", async () => {
  const { db, other, tenant, operator, dieWriting, both } = await stage();
  await dieWriting();
  const text = (await tenant.get("ConfigMap", RECORD)).data["record.json"];
  await tenant.patch("ConfigMap", RECORD, { data: { "record.json": text.replace(db.url, other.url) } });
  await operator.restart();
  expect(await tenant.finished("Restore", "r")).toMatchObject({
    targetState: "PartlyWritten",
    message: expect.stringMatching(/no longer leads to the database.*--undo r/),
  });
  expect((await both())[1]).toBe("someone else's");
});

test("a record that was deleted in mid-write is made again, so the Restore is not applied twice", async () => {
  const { db, tenant, operator, dieWriting } = await stage();
  await dieWriting();
  await tenant.delete("ConfigMap", RECORD);
  await operator.restart();
  const lost = { targetState: "PartlyWritten", message: expect.stringMatching(/record was deleted.*--undo r/) };
  expect(await tenant.finished("Restore", "r")).toMatchObject(lost);
  await tenant.delete("Restore", "r");
  await tenant.gone("Restore", "r");
  await fill(db, { books: ["repaired"] });
  await tenant.restore("r", { from: { backupRef: { name: "old" } } });
  expect(await tenant.finished("Restore", "r")).toMatchObject(lost);
  expect(await read(db)).toEqual({ books: ["repaired"] });
});

test("a Restore that was forced away in mid-write does not roll back over later work when it is applied again", async () => {
  const { db, tenant, operator, dieWriting } = await stage();
  await dieWriting();
  await tenant.patch("Restore", "r", { metadata: { finalizers: [] } });
  await tenant.delete("Restore", "r");
  await operator.restart();
  await fill(db, { books: ["repaired"] });
  await tenant.restore("r", { from: { backupRef: { name: "old" } } });
  expect(await tenant.finished("Restore", "r")).toMatchObject({
    targetState: "PartlyWritten",
    message: expect.stringMatching(/not rolled back.*--undo r/),
  });
  expect(await read(db)).toEqual({ books: ["repaired"] });
  const { out } = await lifeboat("status", `--kubeconfig=${sharedCluster().kubeconfig}`, `-n=${tenant.namespace}`);
  expect(out).toContain("Restore r left it partly written");
});

test("two targets of one database take turns, and a queued run uses its target as it is by then", async () => {
  const { db, other, tenant, point, hold, both } = await stage();
  await point("alias", `${db.url.replace("127.0.0.1", "localhost")}/`);
  const { begun, release } = hold();
  await tenant.backup("first");
  await begun;
  await tenant.backup("second", { targetRef: { name: "alias" } });
  await tenant.until("Backup", "second", { reason: "Queued", message: expect.stringContaining("the same database") });
  await point("alias", other.url);
  release();
  await tenant.until("Backup", "second", { phase: "Completed" });
  await tenant.restore("r", { from: { backupRef: { name: "second" } } });
  await tenant.until("Restore", "r", { phase: "Completed" });
  expect(await both()).toEqual(["someone else's", "someone else's"]);
});
