// Backs a real Infinispan up to a real S3 server through a real API server, damages it, and restores it.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { openSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs, styleText } from "node:util";
import { ensureDemoParts } from "../test/lab/build/all.ts";
import { ensureOldestKube } from "../test/lab/build/go.ts";
import { startControlPlane } from "../test/lab/control-plane.ts";
import { startInfinispan } from "../test/lab/infinispan.ts";
import { afterOwnExit, tempDir } from "../test/lab/leftovers.ts";
import { run } from "../test/lab/run.ts";
import { startS3 } from "../test/lab/s3.ts";
import { follow, kubectl } from "./demo/kubectl.ts";
import { countDifferences, damageShop, fillShop, readShop } from "./demo/shop.ts";

const root = join(import.meta.dirname, "..");
const lifeboat = join(root, "bin/lifeboat.js");
const say = (text: string): void => console.log(`\n${styleText("bold", text)}`);

async function demo({ keep }: { keep?: boolean }): Promise<void> {
  await Promise.all([ensureDemoParts(), run(process.execPath, [join(root, "scripts/build.ts")])]);
  await using stack = new AsyncDisposableStack();
  const stopLater = <T extends { stop(): Promise<void> }>(part: T): T => stack.adopt(part, () => part.stop());
  const dir = stack.adopt(tempDir("demo"), (made) => made.remove()).path;

  say("Starting etcd, a Kubernetes API server, an S3 server and Infinispan, all on loopback");
  const [cluster, s3, infinispan] = await Promise.all([
    startControlPlane({ bin: await ensureOldestKube() }).then(stopLater),
    startS3().then(stopLater),
    startInfinispan().then(stopLater),
  ]);

  say("Installing Lifeboat, starting its operator, and loading the data");
  const kubeconfig = ["--kubeconfig", cluster.kubeconfig];
  const [bucket] = await Promise.all([
    s3.createBucket(),
    run(process.execPath, [lifeboat, "install", ...kubeconfig]),
    fillShop(infinispan),
  ]);
  const log = openSync(join(dir, "operator.log"), "w");
  const operator = spawn(process.execPath, [lifeboat, "operator", ...kubeconfig], { stdio: ["ignore", log, log] });
  const exited = once(operator, "exit").finally(afterOwnExit('kill "$1"', String(operator.pid)));
  stack.defer(async () => void (operator.kill() && (await exited)));
  const before = await readShop(infinispan);
  console.log(`${before.orders.size} entries, and the counters ${JSON.stringify(before.counters)}`);

  say("Declaring the storage, the database and a Backup");
  const { accessKeyId, secretAccessKey } = s3.credentials;
  const secrets = {
    s3: { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey },
    cache: { username: infinispan.username, password: infinispan.password },
  };
  const items = Object.entries(secrets).map(([name, stringData]) => ({
    apiVersion: "v1",
    kind: "Secret",
    metadata: { name },
    stringData,
  }));
  process.chdir(dir);
  writeFileSync("secrets.json", JSON.stringify({ apiVersion: "v1", kind: "List", items }));
  for (const name of ["storage", "target", "backup", "restore"]) {
    const example = readFileSync(join(root, `examples/quickstart/${name}.yaml`), "utf8");
    const local = example.replace("my-backups", bucket).replace("http://s3.example:8333", s3.endpoint);
    writeFileSync(`${name}.yaml`, local.replace("http://cache:11222", infinispan.url));
  }
  await kubectl(cluster, [
    "apply",
    "-f",
    "secrets.json",
    "-f",
    "storage.yaml",
    "-f",
    "target.yaml",
    "-f",
    "backup.yaml",
  ]);
  await follow(cluster, "backup", "first");

  say("Damaging the data");
  await damageShop(infinispan);
  console.log(`${countDifferences(before, await readShop(infinispan))} entries and counters are now wrong`);

  say("Restoring");
  await kubectl(cluster, ["apply", "-f", "restore.yaml"]);
  await follow(cluster, "restore", "back-to-first");
  await kubectl(cluster, ["get", "lifeboat"]);

  say("Comparing every entry and counter");
  const after = await readShop(infinispan);
  const differences = countDifferences(before, after);
  console.log(`${after.orders.size} entries, ${differences} differences`);
  if (differences > 0) throw new Error("The restored data differs from what was backed up.");
  if (!keep) return;

  say("Everything stays up until you press Ctrl-C. In another terminal:");
  console.log(`  export KUBECONFIG=${cluster.kubeconfig}\n  alias kubectl=${cluster.kubectlPath}`);
  console.log(`The manifests and operator.log are in ${dir}`);
  console.log(`Infinispan: ${infinispan.url} (${infinispan.username}, ${infinispan.password})\nS3: ${s3.endpoint}`);
  await Promise.race([once(process, "SIGINT"), once(process, "SIGTERM")]);
}

try {
  await demo(parseArgs({ options: { keep: { type: "boolean" } } }).values);
  process.exit(0);
} catch (error) {
  console.error(`\n${error instanceof Error ? error.message : error}`);
  process.exit(1);
}
