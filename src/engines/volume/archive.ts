import * as z from "zod";
import { readTar, type TarEntry } from "../../archive/tar/reader.ts";
import type { ByteStream } from "../../base/bytes.ts";
import { Failure } from "../../base/failure.ts";
import { listNames } from "../../base/text.ts";
import { LOST_AND_FOUND, MAX_NAME_BYTES, MAX_PATH_BYTES, namesIn, type Path, parentsOf, Selection } from "./paths.ts";

const SCOPE_MARK = "lifeboat.paths=";
/** Only for refusing early: past this many, the Cursor still stops at a link. */
const MAX_REMEMBERED_LINKS = 100_000;
/** The next number tells chown to change nothing. */
const MAX_ID = 2 ** 32 - 2;

export interface VolumeEntry extends TarEntry {
  path: Path;
  /** Of a hard link: the entry that holds the data. */
  original: Path | undefined;
  /** Microseconds since 1970, which is as fine as Node can set a time. */
  mtimeUs: number;
}

/** A backup of some paths says so in its first entry, so that no restore takes the rest for deleted. */
export function scopeComment(written: string[]): string {
  return SCOPE_MARK + JSON.stringify(written);
}

/** What the archive whose first entry this is was made of. */
export function scopeOf({ pax }: TarEntry): Selection {
  const comment = pax.get("comment")?.toString();
  if (!comment?.startsWith(SCOPE_MARK)) return Selection.parse();
  try {
    return Selection.parse(z.array(z.string()).parse(JSON.parse(comment.slice(SCOPE_MARK.length))));
  } catch {
    throw unsafe("has a damaged list of its paths");
  }
}

/** An archive's entries, as long as each stays inside the volume. */
export async function* readVolumeArchive(archive: ByteStream): AsyncGenerator<VolumeEntry, void> {
  const links = new Set<Path>();
  const inside = (name: Buffer): Path => {
    const path = pathInside(name);
    if (links.size > 0 && parentsOf(path).some((parent) => links.has(parent))) {
      throw unsafe(`reaches ${shown(name)} through one of its own symbolic links`);
    }
    return path;
  };
  for await (const entry of readTar(archive)) {
    const { name, type, linkName, uid, gid } = entry;
    const path = inside(name);
    const original = type === "hardlink" ? inside(linkName) : undefined;
    if (path === "" && type !== "directory") throw unsafe(`has a ${type} in place of the volume's root`);
    if (original === "" || original === path || (type === "symlink" && linkName.length === 0)) {
      throw unsafe(`has a link ${shown(name)} that leads to no file`);
    }
    if (uid > MAX_ID || gid > MAX_ID) throw unsafe(`gives ${shown(name)} an impossible owner`);
    if (type === "symlink" && links.size < MAX_REMEMBERED_LINKS) links.add(path);
    if (path !== LOST_AND_FOUND && !path.startsWith(`${LOST_AND_FOUND}/`))
      yield { ...entry, path, original, mtimeUs: microsecondsOf(entry) };
  }
}

export function assertPlainTar(format: string | undefined): void {
  if (format === "tar") return;
  throw new Failure("ArchiveInvalid", `A volume's backup is a plain tar, not ${format}. Unpack or convert it first.`);
}

export function unsafe(problem: string): Failure {
  return new Failure("ArchiveInvalid", `The archive ${problem}, so it cannot be restored. Use another backup.`);
}

/** From the digits, as seconds in a float are too coarse to be cut at the right microsecond. */
function microsecondsOf({ pax, mtime }: TarEntry): number {
  const [whole, fraction] = pax.get("mtime")?.toString().split(".") ?? [];
  return fraction === undefined ? mtime * 1e6 : Number(whole + fraction.slice(0, 6).padEnd(6, "0"));
}

function pathInside(name: Buffer): Path {
  const names = namesIn(name.toString("latin1"));
  if (name[0] === 0x2f || names.includes("..")) throw unsafe(`names ${shown(name)}, which is outside the volume`);
  const path = names.join("/");
  if (path.length > MAX_PATH_BYTES || names.some(({ length }) => length > MAX_NAME_BYTES)) {
    throw unsafe(`has ${shown(name)}, over ${MAX_PATH_BYTES} bytes to a path or ${MAX_NAME_BYTES} to a name`);
  }
  return path;
}

function shown(name: Buffer): string {
  return listNames([name.toString()]);
}
