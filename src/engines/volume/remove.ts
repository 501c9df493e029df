import { chmodSync, rmdirSync, unlinkSync } from "node:fs";
import { type Cursor, placeIn } from "./cursor.ts";
import { listFolder, onDisk, type Pause } from "./disk.ts";
import { childOf, type Path } from "./paths.ts";

/** Removes a file or a whole folder, if it is there, and follows no link. The root is only emptied. Counts them. */
export async function removePath(cursor: Cursor, path: Path, pause: Pause): Promise<number> {
  const stats = onDisk("remove", path, () => cursor.stat(path));
  if (!stats) return 0;
  await pause();
  if (!stats.isDirectory()) {
    onDisk("remove", path, () => unlinkSync(cursor.place(path)));
    return 1;
  }

  const names = onDisk("remove", path, () => {
    // Without root's powers, even its owner cannot empty a read-only folder.
    const isLocked = path !== "" && (stats.mode & 0o200n) === 0n && process.geteuid?.() !== 0;
    if (isLocked) chmodSync(placeIn(cursor.enter(path), "."), 0o700);
    return listFolder(cursor, path);
  });
  let count = 0;
  for (const name of names) count += await removePath(cursor, childOf(path, name), pause);
  if (path === "") return count;
  onDisk("remove", path, () => rmdirSync(cursor.place(path)));
  return count + 1;
}
