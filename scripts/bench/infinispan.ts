import { join } from "node:path";
import { type Infinispan, startInfinispan } from "../../test/lab/infinispan.ts";
import { bulkLoad } from "../../test/support/bulk-load.ts";
import { eventually } from "../../test/support/eventually.ts";
import { orders } from "./data.ts";
import { mediansOf, secondsOf } from "./measure.ts";
import { Rig } from "./rig.ts";
import type { Row } from "./row.ts";

const ENTRIES = 1_000_000;
const CACHE = "/rest/v2/caches/orders";

/** Lifeboat to S3 and back, against the server's own backup to a file on its disk and restore from there. */
export async function measureInfinispan(): Promise<Row[]> {
  await using rig = await Rig.start();
  await using stack = new AsyncDisposableStack();
  const server = stack.adopt(await startInfinispan({ heapMb: 3072 }), (one) => one.stop());
  const entries = orders()
    .take(ENTRIES)
    .map((order, index) => [`order-${index}`, order]);
  await bulkLoad(server, "orders", entries);
  const target = { infinispan: { url: server.url, credentialsSecretRef: { name: "cache" } } };
  const secrets = { cache: { username: server.username, password: server.password } };

  /** Into an empty cache, and only counted if every entry is back. */
  const restoring = async (work: () => Promise<number>): Promise<number> => {
    await server.request("POST", `${CACHE}?action=clear`);
    const seconds = await work();
    const { text } = await server.request("GET", `${CACHE}?action=size`);
    if (Number(text) !== ENTRIES) throw new Error(`The cache holds ${text} entries after a restore.`);
    return seconds;
  };
  const m = await mediansOf(async (round) => {
    const name = `own-${round}`;
    const ownBackup = await serverRuns(server, `backups/${name}`, {});
    const location = join(server.dataDir, "backups", name, `${name}.zip`);
    const ownRestore = await restoring(() => serverRuns(server, `restores/${name}`, { location }));
    for (const kind of ["backups", "restores"]) await server.request("DELETE", `/rest/v2/container/${kind}/${name}`);
    const { backup, restore } = await rig.inBucket(async (bucket) => ({
      backup: (await rig.backUp({ bucket, target, secrets })).seconds,
      restore: await restoring(async () => (await rig.restore({ bucket, target, secrets })).seconds),
    }));
    return { ownBackup, ownRestore, backup, restore };
  });
  const row = (what: string, ours: number, own: number, atMost: number): Row => ({
    work: `Infinispan ${what} of 1 million entries, time over the server's own`,
    value: ours / own,
    unit: "×",
    atMost,
    detail: `${ours.toFixed(1)} and ${own.toFixed(1)} s`,
  });
  return [row("backup", m.backup, m.ownBackup, 1.15), row("restore", m.restore, m.ownRestore, 1.3)];
}

function serverRuns(server: Infinispan, operation: string, body: object): Promise<number> {
  const path = `/rest/v2/container/${operation}`;
  return secondsOf(async () => {
    await server.request("POST", path, { body: JSON.stringify(body), headers: { "content-type": "application/json" } });
    let status = 202;
    await eventually(
      async () => {
        ({ status } = await server.request("HEAD", path));
        return status !== 202;
      },
      { intervalMs: 100 },
    );
    if (status > 201) throw new Error(`${operation} ended with ${status}.`);
  });
}
