import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { fill, read } from "../doubles/graphdb/data.ts";
import { startGraphDbDouble } from "../doubles/graphdb/server.ts";
import { tempDir } from "../lab/leftovers.ts";
import { failure, jsonOf, lifeboat, startLifeboat, succeed } from "../support/command-line.ts";
import { eventually } from "../support/eventually.ts";
import { newBucket } from "../support/world.ts";

const ROOT = join(import.meta.dirname, "../..");
const MAIN = join(ROOT, "src/cli/main.ts");

beforeAll(() => void vi.stubEnv("XDG_STATE_HOME", tempDir("state").path));
afterAll(() => void vi.unstubAllEnvs());

const object = (kind, name, spec) => ({ apiVersion: "lifeboat.dev/v1alpha1", kind, metadata: { name }, spec });
const refs = { targetRef: { name: "db" }, storageRef: { name: "main" } };
const LATEST = { targetRef: refs.targetRef, from: { storageRef: refs.storageRef, latest: {} } };

/** A folder whose file "db" is the database. While a file "hold-backup" or "hold-restore" exists, that command waits. */
function newProject({ target = undefined, storage = { filesystem: { path: "store/new" } }, more = [] } = {}) {
  const dir = tempDir("cli").path;
  const pause = (role) =>
    `if [ -e hold-${role} ]; then echo $$ > in-${role}; fi; while [ -e hold-${role} ]; do sleep 0.05; done`;
  const command = {
    backup: ["sh", "-c", `cat db; ${pause("backup")}`],
    restore: ["sh", "-c", `cat > db; echo >> restores; ${pause("restore")}; test ! -e broken`],
  };
  const project = {
    path: (name) => join(dir, name),
    write: (name, text = "") => writeFileSync(project.path(name), text),
    read: (name) => readFileSync(project.path(name), "utf8"),
    remove: (name) => rmSync(project.path(name)),
    reached: (role) => eventually(() => existsSync(project.path(`in-${role}`)), { intervalMs: 20 }),
    /** The arguments that run these objects. */
    run(...objects) {
      const all = [object("BackupStorage", "main", storage), object("BackupTarget", "db", target ?? { command })];
      const file = `${objects[0].kind}-${objects[0].metadata.name}.yaml`;
      project.write(file, [...all, ...more, ...objects].map((one) => JSON.stringify(one)).join("\n---\n"));
      return ["run", "-f", project.path(file)];
    },
    backup: () => project.run(object("Backup", "nightly", refs)),
    restore: (name = "rescue", spec = {}) => project.run(object("Restore", name, { ...LATEST, ...spec })),
    stored: async () => (await jsonOf("list", "--from", project.path("store/new"))).items,
    async kill(args, role) {
      project.write(`hold-${role}`);
      const child = spawn(process.execPath, [MAIN, ...args], { stdio: "ignore" });
      await project.reached(role).finally(() => child.kill("SIGKILL"));
      await once(child, "exit");
      project.remove(`hold-${role}`);
    },
  };
  project.write("db", "good");
  return project;
}

test("the example backs a folder up and brings it back, from any working folder", async () => {
  const dir = tempDir("example").path;
  cpSync(join(ROOT, "examples/local"), dir, { recursive: true, filter: (path) => !path.endsWith("/backups") });
  const orders = readFileSync(join(dir, "data/orders.csv"), "utf8");
  expect((await succeed("run", "-f", join(dir, "backup.yaml"))).out).toMatch(/^Backup try completed/);
  rmSync(join(dir, "data"), { recursive: true });
  expect((await succeed("run", "-f", join(dir, "restore.yaml"))).out).toContain("and read it back");
  expect(readFileSync(join(dir, "data/orders.csv"), "utf8")).toBe(orders);
});

test("a Backup runs again and again, a Restore once, and its safety backup undoes it", async () => {
  const project = newProject();
  project.write("db", "older");
  await succeed(...project.backup());
  project.write("db", "good");
  await succeed(...project.backup());
  project.write("db", "damaged");
  const { status } = await jsonOf(...project.restore());
  expect(project.read("db")).toBe("good");

  project.write("db", "newer work");
  expect(await lifeboat(...project.restore())).toMatchObject(failure(5, "Nothing was done"));
  expect(project.read("db")).toBe("newer work");
  const from = { storageRef: refs.storageRef, backupId: status.safetyBackup.backupId };
  await succeed(...project.restore("undo", { from, undo: true }));
  expect(project.read("db")).toBe("damaged");
  await succeed(...project.restore("rescue", { from: { backupRef: { name: "nightly" } } }), "--again");
  expect(project.read("db")).toBe("good");

  // The same names in other files are another database.
  const other = newProject();
  await succeed(...other.backup());
  await succeed(...other.restore());
  expect(other.read("restores")).toBe("\n");
});

test("a Restore that wrote nothing may be tried again, and one that fails halfway exits with 4", async () => {
  const project = newProject();
  expect(await lifeboat(...project.restore())).toMatchObject(failure(2, "BucketMissing"));
  await succeed(...project.backup());
  project.write("broken");
  expect(await lifeboat(...project.restore("rescue", { onFailure: "Leave" }))).toMatchObject(
    failure(4, "partly written"),
  );
});

test("after SIGKILL in a restore nothing else runs until its own file has rolled it back", async () => {
  const project = newProject();
  await succeed(...project.backup());
  project.write("db", "before");
  await project.kill(project.restore(), "restore");
  expect(project.read("db")).toBe("good");

  expect(await lifeboat(...project.backup())).toMatchObject(failure(4, "was interrupted while it was writing"));
  expect(await lifeboat(...project.restore())).toMatchObject(failure(1, "rolled back to safety backup"));
  expect(project.read("db")).toBe("before");
  expect(await lifeboat(...project.restore())).toMatchObject({ code: 5 });
  expect(project.read("restores")).toBe("\n\n");
  await succeed(...project.backup());
});

test("after SIGKILL in a backup the next run gets the lock, tidies up and takes a new one", async () => {
  const project = newProject();
  await project.kill(project.backup(), "backup");
  expect((await succeed(...project.backup())).err).toContain("Tidying up after Backup nightly");
  expect((await succeed(...project.backup())).err).not.toContain("Tidying");
  expect(await project.stored()).toHaveLength(2);
});

test("a second run waits for the target, and Ctrl-C cancels the first", async () => {
  const project = newProject();
  project.write("hold-backup");
  const first = startLifeboat(project.backup());
  await project.reached("backup");
  const second = startLifeboat(project.backup());
  await second.waitFor("another run is using");
  project.remove("in-backup");
  first.signal("SIGINT");
  expect(await first.done).toMatchObject(failure(130, "was cancelled"));
  await project.reached("backup");
  project.remove("hold-backup");
  expect(await second.done).toMatchObject({ code: 0 });
  expect(await project.stored()).toHaveLength(1);
});

test("a database over HTTP and a bucket, with Secrets as echo writes them; and no long wait for either", async () => {
  const db = await startGraphDbDouble({ basePath: "/graph" });
  const bucket = await newBucket();
  const data = Object.fromEntries(Object.entries(bucket.secret).map(([key, value]) => [key, btoa(`${value}\n`)]));
  const secret = JSON.stringify({ apiVersion: "v1", kind: "Secret", metadata: { name: "s3" }, data });
  const project = newProject({
    target: { graphdb: { url: `${db.url}/` } },
    storage: { s3: { ...bucket.s3, prefix: "/a//b/" } },
  });
  const withSecret = (args) => startLifeboat([...args, "-f", "-"], { stdin: secret }).done;
  try {
    await fill(db, { books: ["Emma"] });
    expect(await lifeboat(...project.backup(), "--wait=5h")).toMatchObject(failure(2, 'Secret "s3" does not exist'));
    expect(await withSecret(project.backup())).toMatchObject({ code: 0 });
    expect(await bucket.keys()).toContainEqual(expect.stringMatching(/^a\/b\/default\/db\/.*manifest.json$/));
    await fill(db, { books: ["Dune"] });
    expect(await withSecret(project.restore())).toMatchObject({ code: 0 });
    expect(await read(db)).toEqual({ books: ["Emma"] });
  } finally {
    db.stop();
  }
  expect(await withSecret([...project.backup(), "--wait=1s"])).toMatchObject(
    failure(3, /Waiting: .*TargetUnreachable.*raise --wait/s),
  );
});

test("a pod needs a kubeconfig", async () => {
  const project = newProject({ target: { command: { pod: { name: "pg-0" }, backup: ["true"] } } });
  const result = await lifeboat(...project.backup(), "--kubeconfig", project.path("none"));
  expect(result).toMatchObject(failure(2, "names a pod, which needs a cluster"));
});

test("--help loads no library but the parser of flags", async () => {
  const hook = `import { registerHooks } from "node:module";
    registerHooks({ load(url, context, next) { console.error(url); return next(url, context); } });`;
  const flags = ["--import", `data:text/javascript,${encodeURIComponent(hook)}`];
  const { stderr } = await promisify(execFile)(process.execPath, [...flags, MAIN, "--help"]);
  expect(new Set(stderr.match(/(?<=node_modules\/)[^/]+/g))).toEqual(new Set(["commander"]));
});

test("the script for bash completes a flag", async () => {
  const { out } = await succeed("completion", "bash");
  const script = `lifeboat() { "$NODE" "$MAIN" "$@"; }\n${out}\nCOMP_WORDS=(lifeboat run --ag); COMP_CWORD=2; _lifeboat; echo $COMPREPLY`;
  const env = { ...process.env, NODE: process.execPath, MAIN };
  expect((await promisify(execFile)("bash", ["-c", script], { env })).stdout).toBe("--again\n");
});
