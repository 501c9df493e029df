import { statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { articles } from "./articles.ts";
import { dumpOf, Rig } from "./rig.ts";
import type { Row } from "./row.ts";

const ARTICLES = 70_000;
const HIGHEST_LEVEL = 19;

/** The lowest `compressionLevel` that stores no more than restic, on data where the default level stores more. */
export async function measureLevels(): Promise<Row[]> {
  await using rig = await Rig.start();
  const file = join(rig.dir.path, "articles");
  writeFileSync(file, `${articles().take(ARTICLES).toArray().join("\n")}\n`);
  const share = (bytes: number): string => `${((100 * bytes) / statSync(file).size).toFixed(1)}%`;
  const restic = await rig.inBucket((bucket) => rig.peer('restic init && restic backup --stdin <"$1"', bucket, file));
  const zstd = await rig.inBucket((bucket) => rig.upload('zstd -1 <"$1" | age -r "$2"', bucket, file));

  const sizes: number[] = [];
  do {
    const storage = { ...rig.encrypted, compressionLevel: sizes.length + 1 };
    const target = dumpOf(file);
    sizes.push((await rig.inBucket((bucket) => rig.backUp({ bucket, target, storage }))).storedBytes);
  } while (Math.min(...sizes) > restic.storedBytes && sizes.length < HIGHEST_LEVEL);

  const row = (work: string, ours: number, theirs: number, atMost: number): Row => ({
    work,
    value: ours / theirs,
    unit: "×",
    atMost,
    detail: `${share(ours)} and ${share(theirs)} of the data`,
  });
  return [
    row("Stored size by default, over that of `zstd -1`", sizes[0] ?? 0, zstd.storedBytes, 1.02),
    row(
      `Stored size at \`compressionLevel: ${sizes.length}\`, over restic's`,
      sizes.at(-1) ?? 0,
      restic.storedBytes,
      1,
    ),
  ];
}
