import { execFileSync } from "node:child_process";
import { existsSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { startControlPlane } from "../lab/control-plane.ts";
import { startInfinispan } from "../lab/infinispan.ts";
import { tempDir } from "../lab/leftovers.ts";
import { run } from "../lab/run.ts";
import { eventually } from "../support/eventually.ts";
import { startOperator } from "../support/operator.ts";
import { shopOn } from "../support/shop.ts";
import { newTenant } from "../support/tenant.ts";

const root = join(import.meta.dirname, "../..");
// The machine's own Node, which may be version 20, and not the Node 24 among our packages.
const PATH = process.env.PATH.split(delimiter)
  .filter((folder) => !folder.includes("node_modules"))
  .join(delimiter);
const node = execFileSync("node", ["-p", "process.execPath"], { env: { PATH }, encoding: "utf8" }).trim();
let cluster, server;

beforeAll(async () => {
  [cluster, server] = await Promise.all([startControlPlane(), startInfinispan()]);
});
afterAll(() => Promise.all([cluster?.stop(), server?.stop()]));

const npm = (args, cwd) => run("npm", [...args, "--prefer-offline", "--no-audit", "--no-fund"], { cwd, env: { PATH } });
const sources = {
  "npm pack": async (dir) =>
    join(dir, (await npm(["pack", "--silent", "--pack-destination", dir], root)).trim().split("\n").at(-1)),
  "a git URL": async () => `git+file://${root}`,
};

test.each(Object.keys(sources))(
  "installed elsewhere from %s, it backs up and restores",
  { timeout: 900_000 },
  async (source) => {
    const { path: dir, remove } = tempDir("installed");
    onTestFinished(remove);
    writeFileSync(join(dir, "package.json"), "{}");
    await npm(["install", await sources[source](dir)], dir);
    const command = [node, join(dir, "node_modules/.bin/lifeboat")];
    expect(existsSync(join(dir, "node_modules/.bin/kubectl-lifeboat"))).toBe(true);

    const installed = await run(node, [command[1], "install"], { env: { PATH, KUBECONFIG: cluster.kubeconfig } });
    expect(installed).toContain("backups.lifeboat.dev");
    const [tenant, shop] = [await newTenant(cluster), shopOn(server)];
    const operator = await startOperator({ ...cluster, namespace: tenant.namespace, command });
    onTestFinished(operator.kill);
    await tenant.storage();
    await shop.declare(tenant);
    await shop.set({ kept: source });
    await tenant.backup("first");
    await tenant.until("Backup", "first", { phase: "Completed" });
    await shop.set({ junk: "1" });
    await tenant.restore("back", { from: { backupRef: { name: "first" } } });
    await tenant.until("Restore", "back", { phase: "Completed" });
    expect(await shop.read()).toEqual({ kept: source });

    // Killing the launcher must not leave the operator behind.
    await operator.kill();
    await eventually(() => expect(fetch(`${operator.url}/healthz`)).rejects.toThrow());
  },
);
