import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { load } from "js-yaml";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { importLifeboatImage, LIFEBOAT_IMAGE } from "../lab/image.ts";
import { startInfinispan } from "../lab/infinispan.ts";
import { tempDir } from "../lab/leftovers.ts";
import { createClaim, NODE_HOST } from "../lab/pods.ts";
import { sharedCluster } from "../lab/shared.ts";
import { CHART, helm } from "../support/chart.ts";
import { eventually } from "../support/eventually.ts";
import { startPostgres } from "../support/postgres.ts";
import { shopOn } from "../support/shop.ts";
import { newTenant } from "../support/tenant.ts";

const HOME = "lifeboat-system";
const SLOW = { timeoutMs: 400_000, intervalMs: 500 };
const [repository, tag] = LIFEBOAT_IMAGE.split(":");
/** Stops in the middle of its output until a file appears. */
const GATED_DUMP = `
  pg_dump --format=custom --compress=0 >/data/dump.$$
  head -c 100000 /data/dump.$$
  touch /data/halfway
  until [ -e /data/go-on ]; do sleep 0.5; done
  tail -c +100001 /data/dump.$$`;

let cluster, tenant, bucket, server, postgres, volume, scratch, databases, values;

const sql = (text) => postgres.sql(text);
const release = (command, ...args) => [command, "lifeboat", ...args, "-n", HOME, "--wait", "--timeout=8m"];
const operatorPods = async () => (await cluster.get(`/api/v1/namespaces/${HOME}/pods`)).items;

async function completed(kind, name) {
  const summary = await tenant.finished(kind, name, SLOW);
  expect(summary.phase, summary.message).toBe("Completed");
  return summary;
}

/** Spoils a database, restores it, and finds the first data again. */
async function expectRestore(name, target, from) {
  const { write, read, kept } = databases[target];
  await write(name);
  expect(await read()).not.toEqual(kept);
  await tenant.restore(name, { targetRef: { name: target }, from });
  await completed("Restore", name);
  expect(await read()).toEqual(kept);
}

/** One pod, which never crashed and was never refused a request. */
async function expectUntroubledOperator() {
  const [pod, ...others] = await operatorPods();
  expect(others).toEqual([]);
  expect(pod.spec).toMatchObject({
    serviceAccountName: "lifeboat",
    containers: [{ resources: { limits: { memory: "1Gi" } } }],
  });
  expect(pod.status.containerStatuses).toMatchObject([{ restartCount: 0 }]);
  expect(await cluster.kubectl(["logs", "-n", HOME, pod.metadata.name])).not.toContain("answered 403");
  return pod;
}

beforeAll(async () => {
  cluster = sharedCluster();
  scratch = tempDir("install");
  tenant = await newTenant(cluster);
  const { namespace } = tenant;
  values = { image: { repository, tag, pullPolicy: "Never" }, namespaces: [namespace] };
  [server, postgres, volume, bucket] = await Promise.all([
    startInfinispan({ bindHost: NODE_HOST }),
    startPostgres(namespace, "secret"),
    createClaim({ namespace, name: "files" }),
    tenant.storage(),
    importLifeboatImage(),
    cluster.apply(load(readFileSync("deploy/namespace.yaml", "utf8"))),
  ]);

  const shop = shopOn(server);
  const file = join(volume.hostPath, "file");
  databases = {
    cache: { write: (text) => shop.set({ [text]: text }), read: shop.read },
    postgresql: {
      write: (text) =>
        sql(`drop table if exists t; create table t as select md5(n || '${text}') from generate_series(1, 9000) n`),
      read: () => sql("select count(*), md5(string_agg(md5, '' order by md5)) from t"),
    },
    files: { write: (text) => writeFileSync(file, text), read: () => readFileSync(file, "utf8") },
  };
  for (const database of Object.values(databases)) {
    await database.write("first");
    database.kept = await database.read();
  }
  await shop.declare(tenant, { name: "cache" });
  await tenant.secret("postgresql", { password: "secret" });
  await tenant.apply("BackupTarget", "postgresql", load(readFileSync("examples/postgresql/target.yaml", "utf8")));
  await tenant.apply("BackupTarget", "files", { spec: { volume: { claimName: "files" } } });
}, 900_000);

afterAll(async () => {
  await cluster.kubectl(["delete", "--ignore-not-found", "--cascade=foreground", "-f", "deploy/operator.yaml"]);
  await Promise.all([server?.stop(), postgres?.remove(), scratch?.remove()]);
});

describe("Lifeboat in a pod", { timeout: 900_000 }, () => {
  test("helm install --wait gives a ready operator in a restricted namespace", async () => {
    // The lab has applied the CRDs, as "lifeboat install" would have.
    await helm([...release("install", CHART), "--take-ownership", "--force-conflicts"], values);
    const { status } = await expectUntroubledOperator();
    await eventually(async () =>
      expect(await (await fetch(`http://${status.podIP}:8080/metrics`)).text()).toContain("lifeboat_leader 1"),
    );
  });

  test("the built-in roles gain Lifeboat's kinds", async () => {
    for (const [role, mayCreate] of Object.entries({ view: false, edit: true, admin: true })) {
      await eventually(async () => {
        const { rules } = await cluster.get(`/apis/rbac.authorization.k8s.io/v1/clusterroles/${role}`);
        const verbs = rules.filter(({ resources }) => resources.includes("restores")).flatMap(({ verbs }) => verbs);
        expect([verbs.includes("list"), verbs.includes("create")]).toEqual([true, mayCreate]);
      });
    }
  });

  test("Infinispan, PostgreSQL and a volume are backed up on a schedule, and restored", async () => {
    const roundTrip = async (name) => {
      const template = { targetRef: { name }, storageRef: { name: "main" }, deletionPolicy: "Delete" };
      await tenant.apply("BackupSchedule", name, { spec: { schedule: "0 0 29 2 *", immediate: true, template } });
      const { lastBackup } = await tenant.until("BackupSchedule", name, { lastBackup: expect.any(String) }, SLOW);
      await completed("Backup", lastBackup);
      await expectRestore(name, name, { backupRef: { name: lastBackup } });
    };
    await Promise.all(Object.keys(databases).map(roundTrip));
    await expectUntroubledOperator();
  });

  test("helm upgrade in mid-backup replaces the operator and the CRDs, and the backup is whole", async () => {
    const old = await expectUntroubledOperator();
    await tenant.patch("BackupTarget", "postgresql", { spec: { command: { backup: ["sh", "-ec", GATED_DUMP] } } });
    await tenant.backup("upgraded", { targetRef: { name: "postgresql" } });
    await eventually(() => postgres.exec(["test", "-e", "/data/halfway"]), { ...SLOW, intervalMs: 2000 });

    const next = join(scratch.path, "chart");
    const crd = join(next, "files/crds/backuptargets.yaml");
    cpSync(CHART, next, { recursive: true });
    writeFileSync(crd, readFileSync(crd, "utf8").replace("What is asked for.", "From the next release."));
    await helm([...release("upgrade", next), "--force-conflicts"], { ...values, logLevel: "debug" });
    await eventually(
      async () => (await operatorPods()).every(({ metadata }) => metadata.uid !== old.metadata.uid),
      SLOW,
    );
    const served = await cluster.get(
      "/apis/apiextensions.k8s.io/v1/customresourcedefinitions/backuptargets.lifeboat.dev",
    );
    expect(JSON.stringify(served.spec)).toContain("From the next release.");

    await postgres.exec(["touch", "/data/go-on"]);
    expect((await completed("Backup", "upgraded")).attempts).toBeGreaterThan(1);
    await expectRestore("upgraded", "postgresql", { backupRef: { name: "upgraded" } });
    expect(await bucket.debris()).toEqual([]);
    await expectUntroubledOperator();
  });

  test("helm uninstall leaves every backup, in the bucket and in the cluster", async () => {
    const backupIds = async () => (await tenant.list("Backup")).map(({ status }) => status.backupId);
    const [keys, ids] = [await bucket.keys(), await backupIds()];
    expect(keys.filter((key) => key.endsWith("/manifest.json")).length).toBeGreaterThanOrEqual(4);
    await helm(release("uninstall"));
    await eventually(async () => expect(await operatorPods()).toEqual([]), SLOW);
    expect(await bucket.keys()).toEqual(keys);
    expect(await backupIds()).toEqual(expect.arrayContaining(ids));
    expect((await tenant.list("Backup")).filter(({ metadata }) => metadata.deletionTimestamp)).toEqual([]);
  });

  test("kubectl apply -k installs it cluster-wide, and that restores what the first installation stored", async () => {
    const overlay = {
      resources: [relative(scratch.path, resolve("deploy"))],
      images: [{ name: "lifeboat", newName: repository, newTag: tag }],
    };
    writeFileSync(join(scratch.path, "kustomization.yaml"), JSON.stringify(overlay));
    await cluster.kubectl(["apply", "--server-side", "--force-conflicts", "--validate=false", "-k", scratch.path]);
    await expectRestore("reinstalled", "files", { storageRef: { name: "main" }, latest: {} });
    await expectUntroubledOperator();
  });
});
