import { chmodSync, readFileSync, writeFileSync } from "node:fs";
import { beforeAll, beforeEach, expect, test } from "vitest";
import { tempDir } from "../lab/leftovers.ts";
import { startPod } from "../lab/pods.ts";
import { sharedCluster } from "../lab/shared.ts";
import { eventually } from "../support/eventually.ts";
import { from } from "../support/local-runs.ts";
import { startInBackground } from "../support/run-process.ts";
import { localRuns } from "../support/world.ts";

const dir = tempDir("hooks").path;
let [pod, namespace] = [];

const log = () => readFileSync(`${dir}/log`, "utf8").split("\n").slice(0, -1);
const logged = (line, rest = "") => ["sh", "-c", `echo ${line} >>/data/log; ${rest}`];
const hook = (name, { before, after, ...more } = {}) => ({
  name,
  before: { command: logged(`before ${name}`), ...before },
  after: { command: logged(`after ${name} $LIFEBOAT_OUTCOME`), ...after },
  ...more,
});

function runsWith(hooks, commands = {}) {
  const command = { pod: { name: "db" }, backup: logged("dump", "echo data"), restore: logged("load", "cat") };
  const target = { command: { ...command, ...commands }, hooks };
  const { kubeconfig } = sharedCluster();
  return localRuns({
    target,
    kubeconfig,
    namespace,
    site: { isLocal: false },
    secrets: { app: { token: "t0ps3cret" } },
  });
}

beforeAll(async () => {
  chmodSync(dir, 0o777);
  namespace = await sharedCluster().createNamespace();
  const start = (name) => startPod({ namespace, name, mounts: [{ path: "/data", hostPath: dir }] });
  [pod] = await Promise.all([start("db"), start("app")]);
});

beforeEach(() => writeFileSync(`${dir}/log`, ""));

test("hooks begin in order and end in reverse, each in its own pod", async () => {
  const inApp = hook("b", { pod: { name: "app" }, before: { command: logged("before b in $(hostname)") } });
  const runs = await runsWith({ backup: [hook("a"), inApp] });
  expect(await runs.backup()).toMatchObject({ reason: "Completed" });
  expect(log()).toEqual(["before a", "before b in app", "dump", "after b Succeeded", "after a Succeeded"]);
});

test("a failed before-command stops the run, and only hooks that began are ended", async () => {
  const env = [{ name: "TOKEN", valueFrom: { secretKeyRef: { name: "app", key: "token" } } }];
  const failing = hook("b", { env, before: { command: ["sh", "-c", "echo $TOKEN refused; exit 1"] } });
  const runs = await runsWith({ backup: [hook("a"), failing, hook("c")] });
  expect(await runs.backup()).toMatchObject({
    reason: "HookFailed",
    message: 'The before-command of hook "b" in pod db failed with exit code 1: *** refused',
  });
  expect(log()).toEqual(["before a", "after b Failed", "after a Failed"]);
});

test("with Continue, a timeout or a missing pod is only a warning, and the command is stopped", async () => {
  const slow = hook("slow", { before: { command: ["sleep", "515151"], timeout: "1s", onFailure: "Continue" } });
  const lost = { name: "lost", pod: { name: "absent" }, before: { command: ["true"], onFailure: "Continue" } };
  const { reason, status } = await (await runsWith({ backup: [slow, lost] })).backup();
  expect(reason).toBe("Completed");
  expect(status.warnings).toEqual([expect.stringContaining("stopped after 1s"), expect.stringContaining('"absent"')]);
  expect(await pod.exec(["ps"])).not.toContain("515151");
});

test("a failed after-command fails the backup, and the other hooks still end", async () => {
  const runs = await runsWith({ backup: [hook("a"), hook("b", { after: { command: ["false"] } })] });
  expect(await runs.backup()).toMatchObject({ reason: "HookFailed" });
  expect(log().at(-1)).toMatch(/^after a/);
  expect(await runs.bucket.keys()).toEqual([]);
});

test("hooks end after a failed dump, a cancel and a shutdown", async () => {
  const failing = await runsWith({ backup: [hook("a")] }, { backup: ["false"] });
  expect(await failing.backup()).toMatchObject({ reason: "CommandFailed" });
  const runs = await runsWith({ backup: [hook("a")] });
  const atDump = (control) => ({ onMoment: (moment, controls) => moment === "Dumping" && controls[control]() });
  expect(await runs.backup({}, atDump("cancel"))).toMatchObject({ reason: "Cancelled" });
  await expect(runs.backup({}, atDump("shutDown"))).rejects.toThrow("shut down");
  expect(log()).toEqual(Array(3).fill(["before a", "after a Failed"]).flat());
});

test("after a kill during the before-command, its hook ends without the target, once its Secret is there", async () => {
  const env = [{ name: "TOKEN", valueFrom: { secretKeyRef: { name: "app", key: "token" } } }];
  const runs = await runsWith({
    backup: [hook("a", { env, before: { command: logged("before a", "sleep 616161") } })],
  });
  const child = startInBackground(runs, "backup", {}, "killed");
  await eventually(() => log().length > 0);
  await child.kill();
  const { secrets } = runs.setup;
  const carryOn = () => runs.backup({}, { name: "killed", context: { cancel: AbortSignal.abort() } });
  Object.assign(runs.setup, { targets: {}, secrets: { s3: secrets.s3 } });
  expect(await carryOn()).toMatchObject({ reason: "Cancelled", hasLeftovers: true });
  runs.setup.secrets = secrets;
  expect(await carryOn()).toMatchObject({ reason: "Cancelled", hasLeftovers: false });
  expect(log()).toEqual(["before a", "after a Failed"]);
  expect(await pod.exec(["ps"])).not.toContain("616161");
});

test("in a cluster, a run's record cannot bring a command or a pod of its own", async () => {
  const runs = await runsWith({ backup: [hook("a")] });
  const record = `${runs.setup.dir}/records/edited.json`;
  expect(await runs.killed("backup", {}, { name: "edited", moment: "Dumping" })).toBe(true);
  const checkpoint = JSON.parse(readFileSync(record, "utf8"));
  const [real] = checkpoint.hooks;
  const after = { ...real.hook.after, command: logged("not the target's") };
  checkpoint.hooks = [
    { ...real, pod: { ...real.pod, container: "other" } },
    { ...real, hook: { ...real.hook, after } },
  ];
  writeFileSync(record, JSON.stringify(checkpoint));
  const backup = await runs.backup({}, { name: "edited", context: { cancel: AbortSignal.abort() } });
  expect(backup.status.warnings).toEqual([expect.stringContaining("its after-command was not run")]);
  expect(log()).toEqual(["before a", "after a Failed"]);
});

test("after a kill during the dump, the hook ends and the next attempt has its own", async () => {
  const runs = await runsWith({ backup: [hook("a")] });
  expect(await runs.killed("backup", {}, { name: "killed", moment: "Dumping" })).toBe(true);
  expect(await runs.backup({}, { name: "killed" })).toMatchObject({ reason: "Completed" });
  expect(log()).toEqual(["before a", "after a Failed", "before a", "dump", "after a Succeeded"]);
});

test("a restore's hooks enclose it and its rollback, even across a kill, and a dry run has none", async () => {
  const runs = await runsWith({ backup: [hook("freeze")], restore: [hook("close")] });
  const source = from(await runs.backup());
  const safety = ["before freeze", "dump", "after freeze Succeeded"];
  writeFileSync(`${dir}/log`, "");
  expect(await runs.restore({ ...source, dryRun: true })).toMatchObject({ reason: "DryRun" });
  await runs.restore(source);
  expect(log()).toEqual([...safety, "before close", "load", "after close Succeeded"]);

  writeFileSync(`${dir}/log`, "");
  expect(await runs.killed("restore", source, { name: "killed", moment: "first write" })).toBe(true);
  expect((await runs.restore(source, { name: "killed" })).status.targetState).toBe("RolledBack");
  expect(log()).toEqual([...safety, "before close", "load", "after close Failed"]);
});

test("a failed after-command fails a restore for good, and leaves it in place", async () => {
  const runs = await runsWith({ restore: [hook("a", { after: { command: ["false"] } })] });
  const source = { ...from(await runs.backup()), safetyBackup: false };
  const restore = await runs.restore(source);
  expect(restore).toMatchObject({ reason: "HookFailed", status: { phase: "Failed", targetState: "Restored" } });
  expect((await runs.restore(source, { name: restore.name })).status).toEqual(restore.status);
});
