import { Failure } from "../../base/failure.ts";
import { listNames } from "../../base/text.ts";

/**
 * A path from the volume's root, with no slash at either end; the root is "". Names are any bytes, so each character
 * stands for one byte (latin1), and the disk is only ever given Buffers.
 */
export type Path = string;

/** What Linux lets other programs open, so that GNU tar can unpack whatever we pack. */
export const MAX_PATH_BYTES = 4095;
export const MAX_NAME_BYTES = 255;

/** It belongs to the filesystem, which needs it as it is. */
export const LOST_AND_FOUND = "lost+found";

export function bytesOf(path: Path): Buffer {
  return Buffer.from(path, "latin1");
}

export function textOf(path: Path): string {
  return `/${bytesOf(path).toString()}`;
}

export function quoted(path: Path): string {
  return listNames([textOf(path)]);
}

export function namesIn(path: Path): string[] {
  return path.split("/").filter((name) => name !== "" && name !== ".");
}

export function childOf(folder: Path, name: string): Path {
  return folder === "" ? name : `${folder}/${name}`;
}

/** The root first. The root itself has none. */
export function parentsOf(path: Path): Path[] {
  const parents = path === "" ? [] : [""];
  for (let end = path.indexOf("/"); end >= 0; end = path.indexOf("/", end + 1)) parents.push(path.slice(0, end));
  return parents;
}

/** Some files and folders, each with all that it holds. */
export class Selection {
  /** Sorted, and none lies within another. */
  readonly paths: Path[];
  readonly #paths: Set<Path>;
  readonly #parents: Set<Path>;

  constructor(paths: Path[]) {
    const all = new Set(paths);
    this.paths = [...all].filter((path) => !parentsOf(path).some((parent) => all.has(parent))).sort();
    this.#paths = new Set(this.paths);
    this.#parents = new Set(this.paths.flatMap(parentsOf));
  }

  /** From paths as users write them. */
  static parse(written: string[] = ["/"]): Selection {
    return new Selection(written.map(parsePath));
  }

  /** The selected path that is, or holds, this one. */
  holderOf(path: Path): Path | undefined {
    if (this.#paths.has("")) return "";
    return this.#paths.has(path) ? path : parentsOf(path).find((parent) => this.#paths.has(parent));
  }

  has(path: Path): boolean {
    return this.holderOf(path) !== undefined;
  }

  /** Whether this folder is on the way to something selected. */
  leadsThrough(path: Path): boolean {
    return this.#parents.has(path);
  }

  intersect(other: Selection): Selection {
    return new Selection([
      ...this.paths.filter((path) => other.has(path)),
      ...other.paths.filter((path) => this.has(path)),
    ]);
  }
}

function parsePath(written: string): Path {
  const names = namesIn(Buffer.from(written).toString("latin1"));
  if (names.includes("..") || written.includes("\0") || names[0] === LOST_AND_FOUND) {
    throw new Failure(
      "InvalidSpec",
      `volume.paths cannot hold ${listNames([written])}. Write it from the volume's root, without ".." or lost+found.`,
    );
  }
  return names.join("/");
}
