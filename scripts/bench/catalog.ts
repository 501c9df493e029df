import { GetObjectCommand, ListObjectsV2Command, PutObjectCommand } from "@aws-sdk/client-s3";
import { newBackupId } from "../../src/archive/layout.ts";
import { startControlPlane } from "../../test/lab/control-plane.ts";
import { applyCrds } from "../../test/lab/setup/product.ts";
import { startOperator } from "../../test/support/operator.ts";
import { startProxy } from "../../test/support/proxy.ts";
import { newTenant } from "../../test/support/tenant.ts";
import { chartLimitMiB, inBatches, memoryMiB } from "./measure.ts";
import { Rig } from "./rig.ts";
import type { Row } from "./row.ts";

const [STORED, ADDED, TARGETS] = [10_000, 10, 50];
const PATIENCE = { timeoutMs: 1_800_000, intervalMs: 1000 };

/** A new cluster meets a full bucket, and then a few more backups in it. Run once: its figures are counts. */
export async function measureCatalog(): Promise<Row[]> {
  await using rig = await Rig.start();
  await using stack = new AsyncDisposableStack();
  const stopLater = <T extends { stop(): Promise<unknown> }>(part: T): T =>
    stack.adopt(part, async () => void (await part.stop()));
  const cluster = stopLater(await startControlPlane());
  const proxy = stopLater(await startProxy(rig.s3.endpoint));
  await applyCrds(cluster);
  const tenant = await newTenant(cluster);
  const bucket = await rig.s3.createBucket();
  const store = await copierOfOneBackup(rig, bucket, tenant.namespace);
  console.error(`  storing ${STORED} backups`);
  await inBatches(STORED, store);

  const operator = stopLater(await startOperator({ kubeconfig: cluster.kubeconfig, namespace: tenant.namespace }));
  await tenant.secret("s3", rig.keys);
  const spec = { s3: { bucket, endpoint: proxy.url, credentialsSecretRef: { name: "s3" } } };
  const syncUntil = async (backups: number): Promise<{ pages: number; reads: number }> => {
    console.error(`  syncing ${backups} backups`);
    proxy.requests.length = 0;
    const metadata = { annotations: { "lifeboat.dev/sync": String(backups) } };
    await tenant.apply("BackupStorage", "main", { metadata, spec });
    const catalog = { backups, unreadable: 0 };
    await tenant.until("BackupStorage", "main", { catalog }, PATIENCE);
    const count = (part: string): number => proxy.requests.filter(({ path }) => path.includes(part)).length;
    return { pages: 1 + count("continuation-token"), reads: count("/manifest.json?") };
  };
  const first = await syncUntil(STORED);
  const shown = (await tenant.list("Backup")).filter(({ status }) => status.phase === "Completed").length;
  await inBatches(ADDED, (index) => store(STORED + index));
  const second = await syncUntil(STORED + ADDED);

  const detail = ({ pages }: typeof first): string => `${pages} pages of listing`;
  return [
    {
      work: "Backups that a new cluster shows, of 10,000 in the bucket",
      value: shown,
      unit: "",
      atLeast: STORED,
      detail: detail(first),
    },
    { work: "… manifests read for them", value: first.reads, unit: "", atMost: STORED, detail: "each one once" },
    {
      work: `… manifests read by the next sync, after ${ADDED} more backups`,
      value: second.reads,
      unit: "",
      atMost: ADDED,
      detail: detail(second),
    },
    {
      work: "… peak memory",
      value: memoryMiB(operator.pid, "VmHWM"),
      unit: "MiB",
      atMost: chartLimitMiB(),
      detail: "the goal is the chart's limit",
    },
  ];
}

/** Takes one real backup, and gives a function that stores it again under the nth id. */
async function copierOfOneBackup(rig: Rig, Bucket: string, namespace: string): Promise<(n: number) => Promise<void>> {
  const { client } = rig.s3;
  await rig.backUp({ bucket: Bucket, target: { command: { backup: ["echo", "data"] } } });
  const { Contents = [] } = await client.send(new ListObjectsV2Command({ Bucket }));
  const [data, manifestFile] = await Promise.all(
    Contents.map(async ({ Key }) =>
      (await client.send(new GetObjectCommand({ Bucket, Key }))).Body?.transformToByteArray(),
    ),
  );
  const manifest = JSON.parse(Buffer.from(manifestFile ?? []).toString());
  return async (n) => {
    const key = { namespace, target: `db-${n % TARGETS}`, id: newBackupId(`old-${n}`, new Date(manifest.startTime)) };
    const put = (name: string, Body: string | Uint8Array | undefined): Promise<unknown> =>
      client.send(new PutObjectCommand({ Bucket, Key: `${namespace}/${key.target}/${key.id}/${name}`, Body }));
    await put(manifest.artifacts[0].objects[0].name, data);
    await put("manifest.json", JSON.stringify({ ...manifest, ...key }));
  };
}
