import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { readArchive } from "../doubles/graphdb/archive.ts";
import { fill, read } from "../doubles/graphdb/data.ts";
import { startGraphDbDouble } from "../doubles/graphdb/server.ts";
import { sharedCluster } from "../lab/shared.ts";
import { failure, jsonOf, lifeboat, startLifeboat, succeed } from "../support/command-line.ts";
import { eventually } from "../support/eventually.ts";
import { startOperator } from "../support/operator.ts";
import { newTenant } from "../support/tenant.ts";

const cluster = sharedCluster();
let db, tenant, operator, here;

beforeAll(async () => {
  vi.stubEnv("KUBECONFIG", cluster.kubeconfig).stubEnv("TERM", "xterm").stubEnv("NO_COLOR", "1");
  [db, tenant] = await Promise.all([startGraphDbDouble(), newTenant(cluster, "cli")]);
  here = `-n=${tenant.namespace}`;
  await tenant.storage();
  await tenant.apply("BackupTarget", "db", { spec: { graphdb: { url: db.url } } });
  operator = await startOperator({ kubeconfig: cluster.kubeconfig, namespace: tenant.namespace });
});
afterAll(async () => {
  vi.unstubAllEnvs();
  await operator?.stop();
  db?.stop();
});

async function backUp(book, ...flags) {
  await fill(db, { books: [book] });
  return jsonOf("backup", "db", here, ...flags);
}
const noPreviewIsLeft = () =>
  eventually(async () => expect((await tenant.list("Restore")).filter(({ spec }) => spec.dryRun)).toEqual([]));

describe("with an operator", () => {
  test("backup follows its run, and the other commands find it by its id", async () => {
    expect(await lifeboat("backup", "bd", here)).toMatchObject(failure(2, 'no BackupTarget "bd". Did you mean "db"?'));
    expect(await lifeboat("backup", "db", "--storage=mian", here)).toMatchObject(failure(2, 'Did you mean "main"?'));
    const { metadata, status } = await backUp("Emma", "--tag=first");
    const id = status.backupId;

    expect((await succeed("list", here, "--tag=first")).out).toMatch(
      new RegExp(`^TARGET.*\ndb +first +${id} +[\\d.]+ KiB +\\d+\\w+\n$`),
    );
    expect((await succeed("list", "-A", "-o", "wide")).out).toMatch(
      new RegExp(`${tenant.namespace}/db .*${metadata.name}`),
    );
    expect((await jsonOf("list", "--storage=main", here)).items).toMatchObject([{ id }]);
    expect((await succeed("describe", id, here)).out).toMatch(
      /Phase: +Completed.*Engine: +graphdb 10.8.9.*Events:.*Next:/s,
    );
    expect((await succeed("inspect", id, here)).out).toMatch(/repository +books +1/);
    expect(await jsonOf("verify", metadata.name, here)).toMatchObject({ id, depth: "Full" });
    expect(readArchive((await succeed("download", id, "-", here)).bytes).repositories.get("books")).toEqual([
      expect.stringContaining("Emma"),
    ]);
    expect((await succeed("__complete", "--", "backup", "-n", tenant.namespace, "")).out).toBe("db\n");
  });

  test("restore writes nothing on a dry run or a no", async () => {
    const { status } = await backUp("Emma");
    await fill(db, { books: ["Dune"] });
    expect((await succeed("restore", "db", "--dry-run", here)).out).toMatch(/Replace +repository +books/);
    const asked = startLifeboat(["restore", "db", here], { tty: true });
    await asked.waitFor("[y/N]");
    expect(asked.err).toMatch(new RegExp(`Backup: +${status.backupId}.*Replace +repository +books`, "s"));
    const where = `${(await cluster.kubectl(["config", "current-context"])).trim()} (${cluster.url})`;
    expect(asked.err.replace(/ +/g, " ")).toContain(`Cluster: ${where}`);
    expect(asked.err).toContain(`/db in cluster ${where}?`);
    asked.type("\n");
    expect(await asked.done).toMatchObject(failure(1, "Nothing was restored"));
    expect(await lifeboat("restore", "db", "--tag=none", "--yes", here)).toMatchObject(failure(2, "BackupNotFound"));
    await noPreviewIsLeft();
    expect([await tenant.list("Restore"), await read(db)]).toEqual([[], { books: ["Dune"] }]);
  });

  test("a yes does not count for a target that was pointed elsewhere while the question was open", async () => {
    await backUp("Emma");
    await tenant.apply("BackupTarget", "moving", { spec: { graphdb: { url: db.url } } });
    const asked = startLifeboat(["restore", "moving", "--source-target=db", here], { tty: true });
    await asked.waitFor("[y/N]");
    await tenant.patch("BackupTarget", "moving", { spec: { graphdb: { url: `${db.url}/other` } } });
    asked.type("y\n");
    expect(await asked.done).toMatchObject(failure(2, "was changed after the preview"));
    await tenant.delete("BackupTarget", "moving");
    await noPreviewIsLeft();
    expect(await tenant.list("Restore")).toEqual([]);
  });

  test("restore applies the backup that it showed, and --undo goes back even when the Restore is gone", async () => {
    await backUp("Emma");
    const asked = startLifeboat(["restore", "db", "--name=rescue", here], { tty: true });
    await asked.waitFor("[y/N]");
    await backUp("Ulysses");
    asked.type("y\n");
    expect(await asked.done).toMatchObject(failure(0, `lifeboat restore --undo rescue -n ${tenant.namespace}`));
    expect(await read(db)).toEqual({ books: ["Emma"] });
    expect((await succeed("describe", "rescue", here)).out).toMatch(/Data: +restored, and read back.*--undo rescue/s);

    await succeed("restore", "--undo=rescue", "--yes", here);
    expect(await read(db)).toEqual({ books: ["Ulysses"] });

    await tenant.delete("Restore", "rescue");
    await tenant.gone("Restore", "rescue");
    await fill(db, { books: ["Dune"] });
    expect(await lifeboat("restore", "db", "--name=rescue", "--yes", here)).toMatchObject(failure(5, "has run before"));
    await succeed("restore", "--undo=rescue", "--yes", "--no-preview", here);
    expect(await read(db)).toEqual({ books: ["Ulysses"] });
  });

  test("Ctrl-C leaves the run going, and cancel stops it", async () => {
    const [begun, release] = [Promise.withResolvers(), Promise.withResolvers()];
    db.faults.during = () => {
      begun.resolve();
      return release.promise;
    };
    const following = startLifeboat(["backup", "db", "--name=slow", here]);
    await begun.promise;
    following.signal("SIGINT");
    expect(await following.done).toMatchObject(failure(130, `lifeboat cancel backup/slow -n ${tenant.namespace}`));
    expect((await tenant.get("Backup", "slow")).spec.cancel).toBe(false);

    const cancelling = startLifeboat(["cancel", "backup/slow", here]);
    await eventually(() => operator.logs.some(({ msg, name }) => msg === "cancel requested" && name === "slow"));
    db.faults = {};
    release.resolve();
    expect(await cancelling.done).toMatchObject({ code: 0, out: expect.stringContaining("cancelled") });
    expect((await succeed("list", here)).out).toMatch(/slow .* Cancelled/);
  });

  test("status and doctor tell a sound target from a broken one", async () => {
    await backUp("Emma");
    const template = { targetRef: { name: "db" }, storageRef: { name: "main" } };
    await tenant.apply("BackupSchedule", "yearly", { spec: { schedule: "@yearly", template } });
    await eventually(async () =>
      expect((await succeed("status", here)).out).toMatch(/\ndb +yes +\d+\w+ .* in \d+\w+ +█+\n$/),
    );
    await eventually(() => succeed("doctor", here));

    await tenant.apply("BackupTarget", "broken", {
      spec: { graphdb: { url: db.url, credentialsSecretRef: { name: "absent" } } },
    });
    await tenant.until("BackupTarget", "broken", { reason: "SecretMissing" });
    expect((await succeed("status", here)).out).toMatch(/broken +NO +never.*No good backup/s);
    const { code, out } = await lifeboat("doctor", here);
    expect(code).toBe(1);
    expect(out).toMatch(
      /ok +CRDs.*ok +operator.*ok +storage main.*FAIL +target broken: Secret "absent".*Fix: .*1 check failed/s,
    );
  });

  test("doctor names the rights that the operator's account lacks", async () => {
    await tenant.apply("Pod", "only", { spec: { containers: [{ name: "operator", image: "lifeboat" }] } });
    expect((await lifeboat("doctor", here)).out).toMatch(
      /FAIL +operator's rights: Service account "default" may not .*get secrets/,
    );
  });
});

test("with no operator, doctor and a waiting backup say so", async () => {
  const alone = await newTenant(cluster, "cli-alone");
  await alone.apply("BackupTarget", "db", { spec: { graphdb: { url: db.url } } });
  const { code, out } = await lifeboat("doctor", "-n", alone.namespace, "--operator-namespace", alone.namespace);
  expect(code).toBe(1);
  expect(out).toMatch(/FAIL +operator: None has run.*Fix: .*FAIL +target db: The operator has not checked it/s);

  const waiting = startLifeboat(["backup", "db", "--no-storage", "--name=unseen", "-n", alone.namespace]);
  await waiting.waitFor("No operator has taken it up");
  await alone.delete("Backup", "unseen");
  expect(await waiting.done).toMatchObject(failure(1, "was deleted"));
});
