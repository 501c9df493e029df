import { type BigIntStats, closeSync, constants, fstatSync, openSync, readlinkSync, readSync } from "node:fs";
import { END_OF_TAR, type NewTarEntry, tarHeaders, tarPadding } from "../../archive/tar/writer.ts";
import type { ByteStream } from "../../base/bytes.ts";
import { Failure } from "../../base/failure.ts";
import { KiB } from "../../base/size.ts";
import { listNames } from "../../base/text.ts";
import type { Snapshot } from "../engine.ts";
import { scopeComment } from "./archive.ts";
import { Cursor, unlessGone } from "./cursor.ts";
import { onDisk, type Pause, walk } from "./disk.ts";
import { bytesOf, MAX_PATH_BYTES, type Path, quoted, Selection, textOf } from "./paths.ts";

const CHUNK_BYTES = 256 * KiB;
/** Half of what the reader allows an entry's extended headers. */
const MAX_SCOPE_BYTES = 512 * KiB;
/** A file that turned into a pipe since it was listed must not block us. */
const AS_FILE = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;

/** Counts paths, and keeps the first few for a message. */
export class Tally {
  count = 0;
  readonly #examples: string[] = [];

  add(path: Path): void {
    if (++this.count <= 3) this.#examples.push(textOf(path));
  }

  warnings(what: string): string[] {
    return this.count === 0 ? [] : [`${what}: ${this.count}, such as ${listNames(this.#examples)}.`];
  }
}

/** Streams a volume, or some of its paths, as a tar. The volume may be in use meanwhile. */
export class Packer {
  readonly #root: string;
  readonly #selection: Selection;
  readonly #comment: string | undefined;
  readonly #counts = new Map<Path, number>();
  /** Files whose other names are still to come. */
  readonly #linked = new Map<string, { path: Path; namesLeft: bigint }>();
  readonly #changed = new Tally();
  readonly #special = new Tally();
  #chunk = Buffer.allocUnsafeSlow(CHUNK_BYTES);
  #filled = 0;

  constructor(root: string, paths: string[] | undefined) {
    this.#root = root;
    this.#selection = Selection.parse(paths);
    this.#comment = paths && scopeComment(this.#selection.paths.map(textOf));
    if (Buffer.byteLength(this.#comment ?? "") > MAX_SCOPE_BYTES) {
      throw new Failure("InvalidSpec", "volume.paths holds over 512 KiB of text. Name the folders above them.");
    }
  }

  async *archive(pause: Pause): ByteStream {
    using cursor = new Cursor(this.#root);
    const missing = this.#selection.paths.filter((path) => !onDisk("read", path, () => cursor.stat(path)));
    if (missing.length > 0) {
      throw new Failure("PartMissing", `The volume has no ${listNames(missing.map(textOf))}. Correct volume.paths.`);
    }
    for (const [path, stats] of walk(cursor, this.#selection)) {
      for (const chunk of this.#entry(cursor, path, stats)) {
        yield chunk;
        await pause();
      }
      await pause();
    }
    yield* this.#append(END_OF_TAR);
    yield this.#chunk.subarray(0, this.#filled);
  }

  /** Once the archive has been read to its end. Manifests are not encrypted, so it counts files and lists none. */
  summary(): Omit<Snapshot, "version"> {
    return {
      contents: this.#selection.paths.map((path) => ({
        kind: "path",
        name: textOf(path),
        count: this.#counts.get(path) ?? 0,
      })),
      ...(this.#changed.count > 0 && { possiblyInconsistent: true }),
      warnings: [
        ...this.#changed.warnings("Files that changed while they were read, and may be torn"),
        ...this.#special.warnings("Sockets, pipes and devices that were left out"),
      ],
    };
  }

  *#entry(cursor: Cursor, path: Path, stats: BigIntStats): Generator<Buffer> {
    if (path.length > MAX_PATH_BYTES) {
      throw new Failure("ArchiveInvalid", `The path ${quoted(path)} is over ${MAX_PATH_BYTES} bytes long. Move it up.`);
    }
    if (stats.isDirectory()) return yield* this.#header(path, stats, { type: "directory" });
    const original = this.#originalOf(stats);
    if (original !== undefined) {
      return yield* this.#header(path, stats, { type: "hardlink", linkName: bytesOf(`./${original}`) });
    }
    const read = <T>(work: (place: Buffer) => T): T | undefined =>
      onDisk("read", path, () => unlessGone(() => work(cursor.place(path))));
    if (stats.isSymbolicLink()) {
      const linkName = read((place) => readlinkSync(place, "buffer"));
      if (linkName) yield* this.#header(path, stats, { type: "symlink", linkName });
    } else if (stats.isFile()) {
      const fd = read((place) => openSync(place, AS_FILE));
      if (fd === undefined) return;
      using _file = { [Symbol.dispose]: () => closeSync(fd) };
      yield* this.#file(path, fd);
    } else this.#special.add(path);
  }

  *#file(path: Path, fd: number): Generator<Buffer> {
    const before = onDisk("read", path, () => fstatSync(fd, { bigint: true }));
    if (!before.isFile()) return this.#changed.add(path);
    const size = Number(before.size);
    yield* this.#header(path, before, { type: "file", size });
    let isShort = false;
    for (let done = 0; done < size; ) {
      const wanted = Math.min(size - done, CHUNK_BYTES - this.#filled);
      const read = onDisk("read", path, () => readSync(fd, this.#chunk, this.#filled, wanted, done));
      // The header has promised a length, so a file that shrank is filled up.
      if (read === 0) this.#chunk.fill(0, this.#filled, this.#filled + wanted);
      isShort ||= read === 0;
      done += read || wanted;
      yield* this.#advance(read || wanted);
    }
    yield* this.#append(tarPadding(size));
    const after = onDisk("read", path, () => fstatSync(fd, { bigint: true }));
    if (isShort || after.size !== before.size || after.mtimeNs !== before.mtimeNs) this.#changed.add(path);
  }

  *#header(
    path: Path,
    stats: BigIntStats,
    own: Pick<NewTarEntry, "type" | "linkName"> & { size?: number },
  ): Generator<Buffer> {
    const holder = this.#selection.holderOf(path);
    if (own.type !== "directory" && holder !== undefined) this.#counts.set(holder, (this.#counts.get(holder) ?? 0) + 1);
    if ((own.type === "file" || own.type === "symlink") && stats.nlink > 1n) {
      this.#linked.set(identityOf(stats), { path, namesLeft: stats.nlink - 1n });
    }
    const headers = tarHeaders({
      name: bytesOf(`./${path}${own.type === "directory" && path !== "" ? "/" : ""}`),
      mode: Number(stats.mode) & 0o7777,
      uid: Number(stats.uid),
      gid: Number(stats.gid),
      mtimeNs: stats.mtimeNs,
      size: 0,
      comment: path === "" ? this.#comment : undefined,
      ...own,
    });
    for (const header of headers) yield* this.#append(header);
  }

  #originalOf(stats: BigIntStats): Path | undefined {
    const first = stats.nlink > 1n ? this.#linked.get(identityOf(stats)) : undefined;
    if (first && --first.namesLeft === 0n) this.#linked.delete(identityOf(stats));
    return first?.path;
  }

  *#append(bytes: Buffer): Generator<Buffer> {
    for (let done = 0; done < bytes.length; ) {
      const copied = bytes.copy(this.#chunk, this.#filled, done);
      done += copied;
      yield* this.#advance(copied);
    }
  }

  *#advance(bytes: number): Generator<Buffer> {
    this.#filled += bytes;
    if (this.#filled < CHUNK_BYTES) return;
    const full = this.#chunk;
    [this.#chunk, this.#filled] = [Buffer.allocUnsafeSlow(CHUNK_BYTES), 0];
    yield full;
  }
}

/** With size and time, because a busy volume gives a deleted file's inode to a new one. */
function identityOf({ dev, ino, size, mtimeNs }: BigIntStats): string {
  return `${dev}:${ino}:${size}:${mtimeNs}`;
}
