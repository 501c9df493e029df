import { readdirSync } from "node:fs";
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { startControlPlane } from "../lab/control-plane.ts";
import { startInfinispan } from "../lab/infinispan.ts";
import { applyCrds } from "../lab/setup/product.ts";
import { sharedCluster, sharedS3 } from "../lab/shared.ts";
import { startApiProxy } from "../support/api-proxy.ts";
import { eventually } from "../support/eventually.ts";
import { holdRequest } from "../support/hold-request.ts";
import { KILLS_EVERYWHERE } from "../support/kills.ts";
import { startOperator } from "../support/operator.ts";
import { startProxy } from "../support/proxy.ts";
import { shopOn } from "../support/shop.ts";
import { newTenant } from "../support/tenant.ts";

const [OLD, NEW] = [
  { a: "1", b: "2" },
  { b: "changed", c: "3" },
];
const DOWNLOAD = { method: "GET", path: "/backups/" };
const FIRST_WRITE = { method: "DELETE", path: "/v2/caches/orders" };
let server, shop;

beforeAll(async () => {
  server = await startInfinispan();
  shop = shopOn(server);
});
afterAll(() => server?.stop());

/** An operator whose every connection passes a fault proxy, and a Backup "old" to restore. */
async function stage({ cluster = sharedCluster(), args = [] } = {}) {
  const tenant = await newTenant(cluster);
  const [api, s3, db] = await Promise.all([
    startApiProxy(cluster),
    startProxy(sharedS3().endpoint),
    startProxy(server.url),
  ]);
  const operator = await startOperator({ kubeconfig: api.kubeconfig, namespace: tenant.namespace, args });
  onTestFinished(() => operator.kill().then(() => Promise.all([api.stop(), s3.stop(), db.stop()])));
  const bucket = await tenant.storage("main", { s3: { endpoint: s3.url } });
  await shop.declare(tenant, { url: db.url });
  await shop.set(OLD);
  await tenant.backup("old");
  await tenant.until("Backup", "old", { phase: "Completed" });
  const manifests = async () => (await bucket.keys()).filter((key) => key.endsWith("manifest.json"));
  async function expectTidy(label) {
    expect(await bucket.debris(), label).toEqual([]);
    const files = readdirSync(server.dataDir, { recursive: true }).filter((path) => path.startsWith("backups/"));
    expect(files, label).toEqual([]);
    // Reading fails on a cache that is still blocked.
    return shop.read();
  }
  return { cluster, tenant, api, s3, db, operator, manifests, expectTidy };
}

const restoreOld = { from: { backupRef: { name: "old" } }, infinispan: { quiesce: true } };

test("after SIGKILL at seeded moments, every run reaches a true final phase", { timeout: 900_000 }, async () => {
  const { tenant, api, s3, db, operator, expectTidy } = await stage();
  // A moment is the nth request of a run, to whichever server.
  let [requests, killAt] = [0, undefined];
  let restarted;
  const count = ({ path }) => {
    if (path.includes("/leases/") || path.includes("watch=") || ++requests !== killAt) return false;
    restarted = operator.restart();
    return false;
  };
  for (const proxy of [api, s3, db]) proxy.addRule({ when: count });

  async function run(kind, name, moment) {
    await shop.set(kind === "Backup" ? OLD : NEW);
    [requests, killAt, restarted] = [0, moment, undefined];
    await (kind === "Backup"
      ? tenant.backup(name, { infinispan: { quiesce: true } })
      : tenant.restore(name, restoreOld));
    const end = await tenant.finished(kind, name);
    killAt = undefined;
    await restarted;
    return { ...end, requests, wasKilled: Boolean(restarted) };
  }

  const lengths = { Backup: (await run("Backup", "calm")).requests, Restore: (await run("Restore", "calm")).requests };
  const percents = fc.sample(fc.noBias(fc.integer({ min: 1, max: 90 })), { seed: 4, numRuns: 40 });
  const wanted = KILLS_EVERYWHERE ? 20 : 4;
  let kills = 0;
  for (const [index, percent] of percents.entries()) {
    const [kind, name] = [index % 3 === 0 ? "Backup" : "Restore", `killed-${index}`];
    const end = await run(kind, name, Math.ceil((lengths[kind] * percent) / 100));
    const label = `${kind} killed at ${percent}%: ${end.message}`;
    const data = await expectTidy(label);
    if (kind === "Backup") {
      expect(end.phase, label).toBe("Completed");
      await shop.set(NEW);
      await tenant.restore(`of-${name}`, { from: { backupRef: { name } }, safetyBackup: false });
      await tenant.until("Restore", `of-${name}`, { phase: "Completed" });
      expect(await shop.read(), label).toEqual(OLD);
    } else {
      const expected = end.phase === "Completed" ? ["Completed", "Restored", OLD] : ["Failed", "RolledBack", NEW];
      expect([end.phase, end.targetState, data], label).toEqual(expected);
    }
    if (end.wasKilled && ++kills === wanted) break;
  }
  expect(kills).toBe(wanted);
});

describe("the database", () => {
  test.each([
    ["cuts its stream", { responseBody: { cutAfter: 300 } }, {}],
    ["ends its stream early", { responseBody: { endAfter: 300 } }, {}],
    ["hangs", { responseBody: { stallAfter: 300 } }, { timeout: "6s" }],
  ])("%s in mid-backup: never Completed, and nothing is left", async (_how, fault, spec) => {
    const { tenant, db, manifests, expectTidy } = await stage();
    db.addRule({ ...DOWNLOAD, ...fault });
    await tenant.backup("doomed", spec);
    expect((await tenant.finished("Backup", "doomed")).phase).toBe("Failed");
    expect(await manifests()).toHaveLength(1);
    await expectTidy();
  });

  test("is gone when it is time to tidy up: its caches are let go once it is back", async () => {
    const { tenant, db, expectTidy } = await stage();
    const { reached } = holdRequest(db, DOWNLOAD);
    await tenant.backup("doomed", { infinispan: { quiesce: true } });
    await reached;
    const outage = db.addRule({ reset: true });
    await tenant.patch("Backup", "doomed", { spec: { cancel: true } });
    await tenant.until("Backup", "doomed", { phase: "Cancelled", warnings: [expect.stringContaining("Tidying up")] });
    outage.remove();
    await eventually(async () => expect((await tenant.get("Backup", "doomed")).status.warnings).toBeUndefined());
    expect(await expectTidy()).toEqual(OLD);
  });
});

describe("the API server", () => {
  test("restarts in mid-restore: the restore goes on, once, and a later Backup is seen", async () => {
    const cluster = await startControlPlane();
    onTestFinished(cluster.stop);
    await applyCrds(cluster);
    const { tenant, db, operator, manifests, expectTidy } = await stage({ cluster, args: ["--lease-duration", "3s"] });
    await shop.set(NEW);
    const { reached, release } = holdRequest(db, FIRST_WRITE);
    await tenant.restore("through", restoreOld);
    await reached;
    await cluster.restartApiServer(async () => {
      await operator.waitForLog("cannot renew or read the lease");
      release();
    });
    expect(await tenant.finished("Restore", "through")).toMatchObject({ phase: "Completed" });
    expect(await expectTidy()).toEqual(OLD);
    await tenant.backup("later");
    await tenant.until("Backup", "later", { phase: "Completed" });
    // "old", one safety backup, and "later".
    expect(await manifests()).toHaveLength(3);
  });

  const gone = JSON.stringify({ type: "ERROR", object: { code: 410, message: "too old resource version" } });
  test.each([
    ["goes silent", { responseBody: { stallAfter: 0 } }, 1],
    ["is told that its version is gone", { answer: { status: 200, body: `${gone}\n` } }, 2],
  ])("a watch that %s misses nothing and repeats nothing", async (_how, fault, expectedLists) => {
    const { tenant, api, manifests } = await stage({ args: ["--watch-timeout", "2s"] });
    const rule = api.addRule({ path: "/backups?watch", times: 1, ...fault });
    await eventually(() => rule.hits === 1);
    await tenant.backup("unseen");
    await tenant.until("Backup", "unseen", { phase: "Completed" });
    expect(await manifests()).toHaveLength(2);
    expect(api.requests.filter(({ path }) => path.includes("/backups?limit"))).toHaveLength(expectedLists);
  });

  test("loses its replies: a Backup is still taken once", async () => {
    const { tenant, api, manifests } = await stage();
    const rules = ["POST", "PUT", "PATCH"].map((method) =>
      api.addRule({ method, path: /configmaps|backups/, loseReply: true, times: method === "POST" ? 1 : 2 }),
    );
    await tenant.backup("once");
    await tenant.until("Backup", "once", { phase: "Completed" });
    expect(rules.map(({ hits }) => hits)).toEqual([1, 2, 2]);
    expect(await manifests()).toHaveLength(2);
  });
});

describe("two replicas", () => {
  const args = ["--lease-duration", "6s"];

  async function withStandby() {
    const staged = await stage({ args });
    const { cluster, tenant } = staged;
    const standby = await startOperator({
      ...cluster,
      namespace: tenant.namespace,
      args,
      identity: "standby",
      until: "waiting for the lease",
    });
    onTestFinished(standby.kill);
    return { ...staged, standby };
  }

  test("a leader that was frozen in mid-backup wakes, publishes nothing and stops", async () => {
    const { tenant, db, operator, standby, manifests, expectTidy } = await withStandby();
    const { reached, release } = holdRequest(db, DOWNLOAD);
    await tenant.backup("handed-over");
    await reached;
    expect(standby.output).not.toContain("leading");
    operator.signal("SIGSTOP");
    release();
    expect(await tenant.finished("Backup", "handed-over")).toMatchObject({ phase: "Completed", attempts: 2 });
    operator.signal("SIGCONT");
    expect(await operator.exited).toEqual([1, null]);
    expect(await manifests()).toHaveLength(2);
    await expectTidy();
  });

  test("a leader that was frozen in mid-restore wakes and writes nothing more", async () => {
    const { tenant, db, operator, expectTidy } = await withStandby();
    await shop.set(NEW);
    const { reached, release } = holdRequest(db, FIRST_WRITE);
    await tenant.restore("handed-over", restoreOld);
    await reached;
    operator.signal("SIGSTOP");
    release();
    expect(await tenant.finished("Restore", "handed-over")).toMatchObject({
      reason: "Interrupted",
      targetState: "RolledBack",
    });
    const seen = db.requests.length;
    operator.signal("SIGCONT");
    expect(await operator.exited).toEqual([1, null]);
    expect(db.requests.slice(seen).filter(({ method }) => method === "POST" || method === "PUT")).toEqual([]);
    expect(await expectTidy()).toEqual(NEW);
  });
});
