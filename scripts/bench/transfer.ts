import { startProxy } from "../../test/support/proxy.ts";
import { ensureData, GiB } from "./data.ts";
import { mediansOf, type Usage } from "./measure.ts";
import { dumpOf, Rig } from "./rig.ts";
import type { Row } from "./row.ts";

/** gzip gets an eighth of the data, as it is slow and its speed does not depend on the size. */
const GZIP_SHARE = 8;

const speed = (seconds: number): number => GiB / 1e6 / seconds;
const share = (bytes: number): string => `${((100 * bytes) / GiB).toFixed(1)}%`;
function race(work: string, group: string, ours: number, [peer, theirs]: [string, number], atLeast: number): Row {
  return {
    work: `${work} against \`${peer.replaceAll("|", "\\|")}\``,
    value: theirs / ours,
    unit: "×",
    atLeast,
    detail: `${Math.round(speed(ours))} and ${Math.round(speed(theirs))} MB/s`,
    bars: {
      group,
      speeds: [
        ["Lifeboat", speed(ours)],
        [peer, speed(theirs)],
      ],
    },
  };
}

/** 1 GiB from a local command into S3 and back, each tool timed as a whole process. */
export async function measureTransfers(): Promise<Row[]> {
  const { json, random } = await ensureData();
  await using rig = await Rig.start();
  const storage = rig.encrypted;
  const upload = (script: string, file: string): Promise<Usage & { storedBytes: number }> =>
    rig.inBucket((bucket) => rig.upload(script, bucket, file));

  const m = await mediansOf(async () => {
    const ours = await rig.inBucket(async (bucket) => {
      const setup = { bucket, target: dumpOf(json), storage };
      return { backup: await rig.backUp(setup), restore: await rig.restore(setup) };
    });
    const restic = await rig.inBucket(async (bucket) => {
      await rig.peer("restic init", bucket);
      const backup = await rig.peer('cat "$1" | restic backup --stdin', bucket, json);
      return { backup, restore: await rig.peer("restic dump latest stdin | cat >/dev/null", bucket) };
    });
    const pipe = await upload('cat "$1" | zstd -1 -T0 | age -r "$2"', json);
    return {
      backup: ours.backup.seconds,
      restore: ours.restore.seconds,
      stored: ours.storedBytes,
      resticBackup: restic.backup.seconds,
      resticRestore: restic.restore.seconds,
      resticStored: restic.storedBytes,
      pipe: pipe.seconds,
      pipeStored: pipe.storedBytes,
      gzip: (await upload(`head -c ${GiB / GZIP_SHARE} "$1" | gzip`, json)).seconds * GZIP_SHARE,
      random: (await rig.inBucket((bucket) => rig.backUp({ bucket, target: dumpOf(random) }))).seconds,
      rclone: (await upload('cat "$1"', random)).seconds,
    };
  });
  const [backup, restore] = ["Encrypted backup", "Encrypted restore, verifying pass included"];
  return [
    race(backup, backup, m.backup, ["restic backup --stdin", m.resticBackup], 2),
    race(backup, backup, m.backup, ["zstd -1 -T0 | age | rclone rcat", m.pipe], 1.1),
    race(backup, backup, m.backup, ["gzip | rclone rcat", m.gzip], 6),
    race("Incompressible data", "Incompressible data", m.random, ["rclone rcat", m.rclone], 1),
    race(restore, restore, m.restore, ["restic dump", m.resticRestore], 1.5),
    {
      work: "Stored size, over that of `zstd -1`",
      value: m.stored / m.pipeStored,
      unit: "×",
      atMost: 1.02,
      detail: `${share(m.stored)} and ${share(m.pipeStored)} of the data; restic stores ${share(m.resticStored)}`,
    },
  ];
}

/** Both sides go through the same proxy, so that only the delay differs. */
export async function measureLatency(): Promise<Row[]> {
  const { json } = await ensureData();
  await using rig = await Rig.start();
  const proxy = await startProxy(rig.s3.endpoint);
  const through = (delayMs: number): Promise<{ backup: number; restore: number }> =>
    rig.inBucket(async (bucket) => {
      proxy.clearRules();
      proxy.addRule({ delayMs });
      const setup = { bucket, target: dumpOf(json), storage: rig.encrypted, endpoint: proxy.url };
      return { backup: (await rig.backUp(setup)).seconds, restore: (await rig.restore(setup)).seconds };
    });
  const m = await mediansOf(async () => {
    const [near, far] = [await through(0), await through(50)];
    return { nearBackup: near.backup, farBackup: far.backup, nearRestore: near.restore, farRestore: far.restore };
  });
  await proxy.stop();
  const row = (what: string, far: number, near: number): Row => ({
    work: `${what} speed with 50 ms added to each S3 request`,
    value: near / far,
    unit: "×",
    atLeast: 0.8,
    detail: `${Math.round(speed(far))} and ${Math.round(speed(near))} MB/s`,
  });
  return [row("Backup", m.farBackup, m.nearBackup), row("Restore", m.farRestore, m.nearRestore)];
}
