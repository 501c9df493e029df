import {
  closeSync,
  constants,
  fstatSync,
  ftruncateSync,
  linkSync,
  lstatSync,
  mkdirSync,
  openSync,
  readlinkSync,
  readSync,
  symlinkSync,
  writeSync,
} from "node:fs";
import { crc32 } from "node:zlib";
import { codeOf, Failure } from "../../base/failure.ts";
import { KiB } from "../../base/size.ts";
import { unsafe, type VolumeEntry } from "./archive.ts";
import { type Attributes, AttributeWriter } from "./attributes.ts";
import { Cursor, type OpenFolder } from "./cursor.ts";
import { dataIn, onDisk, type Pause, volumeFailure } from "./disk.ts";
import { type Path, quoted, type Selection } from "./paths.ts";
import { removePath } from "./remove.ts";

/** Exclusive, so never through a link, and never into a file that has other names. */
const AS_NEW_FILE = constants.O_RDWR | constants.O_CREAT | constants.O_EXCL;

/** Writes the selected entries of an archive into the volume, and reads each one back. */
export class Unpacker implements Disposable {
  /** How many more names there are under the selection than when it began. */
  added = 0;
  readonly #selection: Selection;
  readonly #standIns: Map<Path, Path>;
  readonly #pause: Pause;
  readonly #cursor: Cursor;
  /** Finds the other end of a hard link, and creates nothing. */
  readonly #finder: Cursor;
  readonly #attributes = new AttributeWriter();
  /** Of open folders. Set on leaving, as writing inside changes the time and may need another mode. */
  readonly #owed = new Map<Path, Attributes>();
  /** Folders outside the selection that had to be made. */
  readonly #madeParents = new Set<Path>();
  readonly #scratch = Buffer.allocUnsafeSlow(256 * KiB);

  /** `standIns` names, for a file outside the selection, the selected hard link that gets its data. */
  constructor(root: string, selection: Selection, standIns: Map<Path, Path>, pause: Pause) {
    this.#selection = selection;
    this.#standIns = standIns;
    this.#pause = pause;
    this.#finder = new Cursor(root);
    this.#cursor = new Cursor(root, {
      arriving: (place, path) => this.#arrive(place, path),
      leaving: (folder) => this.#leave(folder),
    });
  }

  get warnings(): string[] {
    return this.#attributes.warnings;
  }

  async write(entry: VolumeEntry): Promise<void> {
    const isSelected = this.#selection.has(entry.path);
    const path = isSelected ? entry.path : this.#standIns.get(entry.path);
    try {
      if (entry.type === "directory") await this.#folder(entry, isSelected);
      else if (path === undefined) return;
      else if (entry.type === "file") await this.#file(path, entry);
      else if (entry.type === "symlink") await this.#symlink(path, entry);
      else if (entry.original !== undefined) await this.#hardLink(path, entry.original);
    } catch (error) {
      if (codeOf(error) === "ENOTDIR") throw unsafe(`puts ${quoted(entry.path)} beneath a file or a link`);
      throw volumeFailure("write", path ?? entry.path, error);
    }
  }

  finish(): void {
    this.#leave(this.#cursor.enter(""));
  }

  [Symbol.dispose](): void {
    this.#cursor[Symbol.dispose]();
    this.#finder[Symbol.dispose]();
  }

  async #folder({ path, mode, uid, gid, mtimeUs }: VolumeEntry, isSelected: boolean): Promise<void> {
    if (!isSelected && !this.#selection.leadsThrough(path)) return;
    const place = this.#cursor.place(path);
    if (isSelected && lstatSync(place, { throwIfNoEntry: false })?.isDirectory() === false) await this.#clear(path);
    this.#cursor.enter(path);
    if (isSelected || this.#madeParents.has(path)) this.#owed.set(path, { mode, uid, gid, mtimeUs });
  }

  async #file(path: Path, entry: VolumeEntry): Promise<void> {
    const fd = await this.#create(path, (place) => openSync(place, AS_NEW_FILE, 0o600));
    using _file = { [Symbol.dispose]: () => closeSync(fd) };
    let [position, end, checksum] = [0, 0, 0];
    for await (const chunk of entry.body) {
      // Zeros are left as holes, or a sparse file might not fit where it came from.
      for (const [data, offset] of dataIn(chunk)) {
        for (let done = 0; done < data.length; ) {
          done += writeSync(fd, data, done, data.length - done, position + offset + done);
        }
        end = position + offset + data.length;
      }
      position += chunk.length;
      checksum = crc32(chunk, checksum);
      await this.#pause();
    }
    if (end < position) ftruncateSync(fd, position);
    if (fstatSync(fd).size !== position || (await this.#checksumOf(fd, position)) !== checksum) throw differs(path);
    this.#attributes.set(fd, path, entry);
  }

  async #checksumOf(fd: number, size: number): Promise<number | undefined> {
    let checksum = 0;
    for (let position = 0; position < size; await this.#pause()) {
      const read = readSync(fd, this.#scratch, 0, this.#scratch.length, position);
      if (read === 0) return undefined;
      checksum = crc32(this.#scratch.subarray(0, read), checksum);
      position += read;
    }
    return checksum;
  }

  async #symlink(path: Path, entry: VolumeEntry): Promise<void> {
    await this.#create(path, (place) => symlinkSync(entry.linkName, place));
    const place = this.#cursor.place(path);
    if (!readlinkSync(place, "buffer").equals(entry.linkName)) throw differs(path);
    this.#attributes.setOnLink(place, path, entry);
  }

  async #hardLink(path: Path, named: Path): Promise<void> {
    const original = this.#standIns.get(named) ?? named;
    // From the root, in case a folder that it had open was replaced since.
    this.#finder.enter("");
    if (this.#finder.stat(original)?.isDirectory() !== false) {
      throw unsafe(`links ${quoted(path)} to ${quoted(named)}, which is no file in it`);
    }
    if (original !== path) await this.#create(path, (place) => linkSync(this.#finder.place(original), place));
  }

  /** Makes something new, in place of whatever is there. */
  async #create<T>(path: Path, make: (place: Buffer) => T): Promise<T> {
    this.added++;
    try {
      return make(this.#cursor.place(path));
    } catch (error) {
      if (codeOf(error) !== "EEXIST") throw error;
    }
    await this.#clear(path);
    return make(this.#cursor.place(path));
  }

  async #clear(path: Path): Promise<void> {
    this.#finder.enter("");
    this.added -= await removePath(this.#finder, path, this.#pause);
  }

  #arrive(place: Buffer, path: Path): void {
    const found = lstatSync(place, { bigint: true, throwIfNoEntry: false });
    if (!found) {
      mkdirSync(place, 0o755);
      if (this.#selection.has(path)) this.added++;
      else this.#madeParents.add(path);
    } else if (found.isDirectory() && this.#attributes.mayChange(Number(found.uid))) {
      // An archive may come back to a folder that it has left.
      this.#owed.set(path, {
        uid: Number(found.uid),
        gid: Number(found.gid),
        mode: Number(found.mode) & 0o7777,
        mtimeUs: Number(found.mtimeNs / 1000n),
      });
    }
  }

  #leave({ path, fd }: OpenFolder): void {
    const owed = this.#owed.get(path);
    this.#owed.delete(path);
    if (owed) onDisk("set the owner, mode or time of", path, () => this.#attributes.set(fd, path, owed));
  }
}

function differs(path: Path): Failure {
  return new Failure("ReadBackFailed", `${quoted(path)} does not read back as it was written. Check the volume.`);
}
