import { ensureData } from "./data.ts";
import { mediansOf } from "./measure.ts";
import { dumpOf, Rig } from "./rig.ts";
import type { Row } from "./row.ts";

/** The peak of the whole process, for an encrypted backup and its restore: at 1 GiB, and once at 10 GiB. */
export async function measureMemory(): Promise<Row[]> {
  const { json } = await ensureData();
  await using rig = await Rig.start();
  const peaksAt = (gibibytes: number): Promise<{ backup: number; restore: number }> =>
    rig.inBucket(async (bucket) => {
      const setup = { bucket, target: dumpOf(...Array(gibibytes).fill(json)), storage: rig.encrypted };
      return { backup: (await rig.backUp(setup)).peakMiB, restore: (await rig.restore(setup)).peakMiB };
    });
  const [one, ten] = [await mediansOf(() => peaksAt(1)), await peaksAt(10)];

  const growth = (what: "backup" | "restore"): Row => ({
    work: `Peak memory of a ${what}, 10 GiB over 1 GiB`,
    value: ten[what] / one[what],
    unit: "×",
    atMost: 1.1,
    detail: `${Math.round(ten[what])} and ${Math.round(one[what])} MiB`,
  });
  const highest = Math.max(one.backup, one.restore, ten.backup, ten.restore);
  return [
    { work: "Peak memory", value: highest, unit: "MiB", atMost: 256, detail: "the highest of the four below" },
    growth("backup"),
    growth("restore"),
  ];
}
