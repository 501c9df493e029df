import { readFileSync } from "node:fs";
import { Readable } from "node:stream";
import { load } from "js-yaml";
import { beforeAll, expect, test } from "vitest";
import { commandEngine } from "../../src/engines/command/engine.ts";
import { sharedCluster } from "../lab/shared.ts";
import { eventually } from "../support/eventually.ts";
import { from } from "../support/local-runs.ts";
import { startPostgres } from "../support/postgres.ts";
import { startInBackground } from "../support/run-process.ts";
import { localRuns } from "../support/world.ts";

const PASSWORD = `it's $ecret "too"`;
const OLD = `
  create table orders as select n, md5(n::text) || ' é' as note from generate_series(1, 20000) n;
  create table empty (n int);
  select lo_from_bytea(4242, 'large object');`;
const NEW = "delete from orders where n > 7; create table later as select 1 as n; drop table empty;";
const READ = `select
  (select string_agg(tablename, ',' order by tablename) from pg_tables where schemaname = 'public'),
  count(*), md5(string_agg(n || note, ',' order by n)), lo_get(4242) from orders`;

const { spec: example } = load(readFileSync("examples/postgresql/target.yaml", "utf8"));
let [pod, setup, runs, backup, oldData] = [];
const sql = (text) => pod.sql(text);
const withCommands = (commands) =>
  localRuns({ ...setup, target: { command: { ...example.command, ...commands } }, storages: runs.setup.storages });

beforeAll(async () => {
  const { kubeconfig, createNamespace } = sharedCluster();
  const namespace = await createNamespace();
  pod = await startPostgres(namespace, PASSWORD);
  await sql(OLD);
  oldData = await sql(READ);
  setup = { kubeconfig, namespace, secrets: { postgresql: { password: `${PASSWORD}\n` } }, site: { isLocal: false } };
  runs = await localRuns({ ...setup, target: example });
  backup = await runs.backup();
});

test("the example backs PostgreSQL up, and restores exactly its rows and tables", async () => {
  expect(backup).toMatchObject({ reason: "Completed", status: { engineVersion: expect.stringMatching(/^\d+\.\d+/) } });
  expect((await runs.manifest(backup)).contents).toEqual([{ kind: "dump", name: "PostgreSQL custom" }]);
  await sql(NEW);
  expect(await runs.restore(from(backup))).toMatchObject({ reason: "Completed", status: { verified: true } });
  expect(await sql(READ)).toBe(oldData);
  expect(oldData).toMatch(/^empty,orders\|20000\|/);
});

test("a restore that PostgreSQL refuses halfway is rolled back", async () => {
  await sql("create role leaver; alter table orders owner to leaver");
  const needsRole = await runs.backup();
  await sql(`alter table orders owner to postgres; drop role leaver; ${NEW}`);
  const newData = await sql(READ);
  expect(await runs.restore(from(needsRole))).toMatchObject({
    reason: "CommandFailed",
    message: expect.stringContaining('role "leaver" does not exist'),
    status: { targetState: "RolledBack" },
  });
  expect(await sql(READ)).toBe(newData);
});

test("onlyIfEmpty restores into an empty database only", async () => {
  expect(await runs.restore({ ...from(backup), onlyIfEmpty: true })).toMatchObject({ reason: "Skipped" });
  await sql("drop schema public cascade");
  expect(await runs.restore({ ...from(backup), onlyIfEmpty: true })).toMatchObject({ reason: "Completed" });
  expect(await sql(READ)).toBe(oldData);
});

test("a wrong password is reported in PostgreSQL's words", async () => {
  const wrong = await localRuns({ ...setup, target: example, secrets: { postgresql: { password: "guess" } } });
  expect((await wrong.backup()).message).toContain("password authentication failed");
});

test("a killed operator leaves no dump running, and the server does not take that for a crash", async () => {
  const stuck = await withCommands({ backup: ["psql", "-c", "select pg_sleep(9999)"], version: undefined });
  const crashes = () => sql("select pid from pg_stat_activity where backend_type = 'checkpointer'");
  const before = await crashes();
  const dumps = async () => (await pod.exec(["/bin/ps"])).includes("pg_sleep");
  const child = startInBackground(stuck, "backup", {}, "stuck");
  await eventually(dumps);
  await child.kill();
  await eventually(async () => !(await dumps()));
  expect(await crashes()).toBe(before);
});

test.each([
  ["PostgreSQL custom", "pg_dump -Fc --exclude-table-data=orders app"],
  ["PostgreSQL custom", "pg_dump -Fc -Z0 app"],
  ["PostgreSQL custom", "pg_dump -Fc --schema-only app"],
  ["PostgreSQL SQL", "pg_dump --exclude-table-data=orders app"],
  ["PostgreSQL cluster SQL", "pg_dumpall --schema-only"],
  ["tar", "pg_dump -Ft --exclude-table-data=orders app"],
])("%s is recognised in the output of %s, and refused when cut", async (name, command) => {
  const dump = Buffer.from(await pod.exec(["sh", "-c", `${command} | base64`]), "base64");
  const examine = (chunks) => commandEngine.examine(Readable.from(chunks), "dump");
  const split = (bytes, size) =>
    Array.from({ length: bytes.length / size + 1 }, (_, i) => bytes.subarray(i * size, (i + 1) * size));
  expect(await examine(split(dump, dump.length < 1e5 ? 7 : 1001))).toEqual({ contents: [{ kind: "dump", name }] });
  const last = name === "PostgreSQL custom" ? dump.length - 1 : dump.length - 200;
  const lengths = Array.from({ length: 50 }, (_, i) => last - Math.floor((i * (last - 300)) / 50));
  for (const length of lengths) {
    await expect(examine([dump.subarray(0, length)]), `${length}`).rejects.toMatchObject({ reason: "ArchiveInvalid" });
  }
});
