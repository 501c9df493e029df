import { type BigIntStats, closeSync, constants, lstatSync, openSync } from "node:fs";
import { codeOf } from "../../base/failure.ts";
import { bytesOf, childOf, namesIn, type Path } from "./paths.ts";

const AS_FOLDER = constants.O_RDONLY | constants.O_DIRECTORY | constants.O_NOFOLLOW;

export interface OpenFolder {
  path: Path;
  name: string;
  fd: number;
}

export interface Visitor {
  /** Before a folder is opened. May create it. */
  arriving?(place: Buffer, path: Path): void;
  /** Before a folder is closed by moving on. */
  leaving?(folder: OpenFolder): void;
}

/**
 * The only way into the volume. It opens one folder at a time, never through a link, and names what is inside by that
 * folder's descriptor. So neither an archive nor a program that swaps a folder for a link can lead it outside.
 */
export class Cursor implements Disposable {
  readonly #open: OpenFolder[];
  readonly #visitor: Visitor;

  constructor(root: string, visitor: Visitor = {}) {
    this.#open = [{ path: "", name: "", fd: openSync(root, constants.O_RDONLY | constants.O_DIRECTORY) }];
    this.#visitor = visitor;
  }

  /** Valid until the cursor moves out of it. Fails with ENOTDIR at a file or a link. */
  enter(path: Path): OpenFolder {
    if (this.#top.path === path) return this.#top;
    const names = namesIn(path);
    let shared = 0;
    while (shared < names.length && this.#open[shared + 1]?.name === names[shared]) shared++;
    while (this.#open.length > shared + 1) {
      this.#visitor.leaving?.(this.#top);
      closeSync((this.#open.pop() as OpenFolder).fd);
    }
    for (const name of names.slice(shared)) {
      const [place, child] = [placeIn(this.#top, name), childOf(this.#top.path, name)];
      this.#visitor.arriving?.(place, child);
      this.#open.push({ path: child, name, fd: openSync(place, AS_FOLDER) });
    }
    return this.#top;
  }

  /** What to call a path in a system call that does not follow its last name. Valid until the cursor moves. */
  place(path: Path): Buffer {
    const slash = path.lastIndexOf("/");
    return placeIn(this.enter(path.slice(0, Math.max(0, slash))), path.slice(slash + 1) || ".");
  }

  /** Undefined when there is nothing there, or no way there but through a file or a link. */
  stat(path: Path): BigIntStats | undefined {
    return unlessGone(() => lstatSync(this.place(path), { bigint: true, throwIfNoEntry: false }));
  }

  [Symbol.dispose](): void {
    for (const { fd } of this.#open.splice(0)) closeSync(fd);
  }

  get #top(): OpenFolder {
    return this.#open.at(-1) as OpenFolder;
  }
}

/** Node has no openat(2); this is Linux's other spelling of it. */
export function placeIn({ fd }: OpenFolder, name: string): Buffer {
  return bytesOf(`/proc/self/fd/${fd}/${name}`);
}

/** Undefined if the thing went, or became another kind of thing, since it was listed. */
export function unlessGone<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (["ENOENT", "ENOTDIR", "ELOOP"].includes(codeOf(error) ?? "")) return undefined;
    throw error;
  }
}
