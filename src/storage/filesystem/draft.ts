import { randomBytes } from "node:crypto";
import { type FileHandle, link, lstat, mkdir, open, rename, rm, rmdir } from "node:fs/promises";
import { dirname } from "node:path";
import { codeOf } from "../../base/failure.ts";
import { isAbsence } from "./failures.ts";
import { assertFolder } from "./folder.ts";

const DRAFT_SUFFIX = /\.[0-9a-f]{12}\.partial$/;
const NO_HARD_LINKS = new Set(["EPERM", "ENOTSUP", "ENOSYS", "EMLINK"]);
const NO_FOLDER_SYNC = new Set(["EINVAL", "ENOTSUP", "EISDIR", "EPERM", "EBADF"]);
const OPEN_ATTEMPTS = 10;

export function isDraft(path: string): boolean {
  return DRAFT_SUFFIX.test(path);
}

/** A file that gets its name only once all of it is on the disk. Disposing it earlier leaves nothing. */
export class Draft implements AsyncDisposable {
  readonly #root: string;
  readonly #path: string;
  readonly #draftPath: string;
  readonly #file: FileHandle;

  static async open(root: string, path: string): Promise<Draft> {
    const draftPath = `${path}.${randomBytes(6).toString("hex")}.partial`;
    for (let attempt = 1; ; attempt++) {
      await assertFolder(root);
      try {
        await mkdir(dirname(path), { recursive: true, mode: 0o770 });
        return new Draft(root, path, draftPath, await open(draftPath, "wx", 0o660));
      } catch (error) {
        // Another run may prune the folder while it is still empty.
        if (codeOf(error) !== "ENOENT" || attempt === OPEN_ATTEMPTS) throw error;
      }
    }
  }

  private constructor(root: string, path: string, draftPath: string, file: FileHandle) {
    this.#root = root;
    this.#path = path;
    this.#draftPath = draftPath;
    this.#file = file;
  }

  async append(bytes: Buffer): Promise<void> {
    for (let done = 0; done < bytes.length; ) done += (await this.#file.write(bytes, done)).bytesWritten;
  }

  async replace(): Promise<void> {
    await this.#close();
    await rename(this.#draftPath, this.#path);
    await this.#syncFolders();
  }

  /** False when the name is taken. */
  async create(): Promise<boolean> {
    await this.#close();
    try {
      await link(this.#draftPath, this.#path);
    } catch (error) {
      if (codeOf(error) === "EEXIST") return false;
      if (!NO_HARD_LINKS.has(codeOf(error) ?? "")) throw error;
      if (await lstat(this.#path).catch((why: unknown) => (isAbsence(why) ? false : Promise.reject(why)))) return false;
      await rename(this.#draftPath, this.#path);
    }
    await this.#syncFolders();
    return true;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    // An error here would hide the one that ended the write. What stays is found by `abortUploads`.
    await this.#file.close().catch(() => {});
    await removeFile(this.#root, this.#draftPath).catch(() => {});
  }

  async #close(): Promise<void> {
    await this.#file.sync();
    await this.#file.close();
  }

  /** A name survives a power cut only once its folder does, and any folder up to the root may be new. */
  async #syncFolders(): Promise<void> {
    for (const folder of [...foldersAbove(this.#root, this.#path), this.#root]) await syncFolder(folder);
  }
}

/** Removes a file, if it exists, and the folders that this leaves empty. */
export async function removeFile(root: string, path: string): Promise<void> {
  await rm(path, { force: true });
  for (const folder of foldersAbove(root, path)) {
    try {
      await rmdir(folder);
    } catch (error) {
      if (!isAbsence(error)) return;
    }
  }
}

export async function syncFolder(folder: string): Promise<void> {
  try {
    await using handle = await open(folder, "r");
    await handle.sync();
  } catch (error) {
    if (!isAbsence(error) && !NO_FOLDER_SYNC.has(codeOf(error) ?? "")) throw error;
  }
}

function* foldersAbove(root: string, path: string): Iterable<string> {
  for (let folder = dirname(path); folder.length > root.length; folder = dirname(folder)) yield folder;
}
