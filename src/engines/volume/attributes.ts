import {
  fchmodSync,
  fchownSync,
  fstatSync,
  futimesSync,
  lchownSync,
  lstatSync,
  lutimesSync,
  type Stats,
} from "node:fs";
import { Failure } from "../../base/failure.ts";
import type { VolumeEntry } from "./archive.ts";
import { Tally } from "./pack.ts";
import { type Path, quoted } from "./paths.ts";

export type Attributes = Pick<VolumeEntry, "mode" | "uid" | "gid" | "mtimeUs">;

/** The coarsest filesystems keep times to two seconds. */
const TIME_TOLERANCE_MS = 2000;
const SET_ID_BITS = 0o6000;

/** Sets owners, modes and times, and reads them back: some filesystems accept them and keep none. */
export class AttributeWriter {
  readonly #user = process.geteuid?.() ?? 0;
  readonly #groups = new Set([process.getegid?.(), ...(process.getgroups?.() ?? [])]);
  readonly #disowned = new Tally();

  get warnings(): string[] {
    return this.#disowned.warnings(`User ${this.#user} cannot give files away. Files that lost their owner or group`);
  }

  mayChange(uid: number): boolean {
    return this.#user === 0 || this.#user === uid;
  }

  /** For an open file or folder. */
  set(fd: number, path: Path, wanted: Attributes): void {
    const now = fstatSync(fd);
    if (!this.mayChange(now.uid)) return void (path !== "" && this.#disowned.add(path));
    const { uid, gid } = this.#ownerFor(path, wanted, now);
    if (uid !== now.uid || gid !== now.gid) fchownSync(fd, uid, gid);
    // A set-id bit must never come to stand for another owner than in the backup.
    const mode = uid === wanted.uid && gid === wanted.gid ? wanted.mode : wanted.mode & ~SET_ID_BITS;
    fchmodSync(fd, mode);
    futimesSync(fd, timeOf(wanted.mtimeUs), timeOf(wanted.mtimeUs));
    compare(path, fstatSync(fd), { uid, gid, mode, mtimeUs: wanted.mtimeUs });
  }

  setOnLink(place: Buffer, path: Path, wanted: Attributes): void {
    const now = lstatSync(place);
    const { uid, gid } = this.#ownerFor(path, wanted, now);
    if (uid !== now.uid || gid !== now.gid) lchownSync(place, uid, gid);
    lutimesSync(place, timeOf(wanted.mtimeUs), timeOf(wanted.mtimeUs));
    compare(path, lstatSync(place), { uid, gid, mode: now.mode & 0o7777, mtimeUs: wanted.mtimeUs });
  }

  #ownerFor(path: Path, wanted: Attributes, now: Stats): { uid: number; gid: number } {
    if (this.#user === 0) return wanted;
    const gid = this.#groups.has(wanted.gid) ? wanted.gid : now.gid;
    if (now.uid !== wanted.uid || gid !== wanted.gid) this.#disowned.add(path);
    return { uid: now.uid, gid };
  }
}

/**
 * As text, because Node takes a negative number for "now". It cuts to microseconds, so this aims at the middle of
 * the right one.
 */
function timeOf(microseconds: number): string {
  return String((microseconds % 1e6 === 0 ? microseconds : microseconds + 0.5) / 1e6);
}

function compare(path: Path, found: Stats, { uid, gid, mode, mtimeUs }: Attributes): void {
  const differences = [
    (found.uid !== uid || found.gid !== gid) && "owner",
    (found.mode & 0o7777) !== mode && "mode",
    Math.abs(found.mtimeMs - mtimeUs / 1000) > TIME_TOLERANCE_MS && "time",
  ].filter(Boolean);
  if (differences.length === 0) return;
  throw new Failure(
    "ReadBackFailed",
    `The volume did not keep the ${differences.join(" and ")} of ${quoted(path)}. Restore to a filesystem that does.`,
  );
}
