import { createHash } from "node:crypto";
import { mkdir, readdir, rm } from "node:fs/promises";
import { homedir } from "node:os";
import { isAbsolute, join } from "node:path";
import * as z from "zod";
import { backupKind } from "../../api/backup.ts";
import { restoreKind } from "../../api/restore.ts";
import { Failure } from "../../base/failure.ts";
import { badInput } from "../exit-codes.ts";
import { causeOf } from "../input/files.ts";
import { recordFile } from "./record-file.ts";
import { lockFile } from "./target-lock.ts";

const common = {
  /** Unique among the target's records. */
  key: z.string(),
  name: z.string(),
  /** The name, or the generateName, that the file gave. */
  writtenName: z.string(),
  createdAt: z.string(),
  /** False from before the run acts until nothing is left to recover or tidy. */
  isOver: z.boolean(),
  checkpoint: z.unknown().optional(),
};

const localRun = z.discriminatedUnion("kind", [
  z.object({ ...common, kind: z.literal("Backup"), spec: backupKind.spec, status: backupKind.status.optional() }),
  z.object({ ...common, kind: z.literal("Restore"), spec: restoreKind.spec }),
]);
export type LocalRun = z.output<typeof localRun>;

export function defaultStateFolder(): string {
  const { XDG_STATE_HOME = "" } = process.env;
  return join(isAbsolute(XDG_STATE_HOME) ? XDG_STATE_HOME : join(homedir(), ".local", "state"), "lifeboat");
}

/** What this machine remembers about one target: its lock, and the records of its runs. */
export class TargetState {
  readonly #folder: string;

  /** `address` tells apart databases that two sets of files call by the same name. */
  constructor(root: string, { namespace, name, address }: { namespace: string; name: string; address: string }) {
    this.#folder = join(root, fileNameOf(name, `${namespace}/${name}/${address}`));
  }

  async lock(signal: AbortSignal, onWait: () => void): Promise<Disposable> {
    try {
      await mkdir(this.#folder, { recursive: true, mode: 0o700 });
      return await lockFile(join(this.#folder, "lock"), signal, onWait);
    } catch (error) {
      signal.throwIfAborted();
      throw badInput(
        `Cannot keep records in ${this.#folder}: ${causeOf(error)}. Name another folder with --state-dir.`,
      );
    }
  }

  async records(): Promise<LocalRun[]> {
    const names = (await readdir(this.#folder)).filter((name) => name.endsWith(".json"));
    return Promise.all(names.map((name) => readRecord(join(this.#folder, name))));
  }

  save(record: LocalRun): Promise<void> {
    return recordFile(this.pathOf(record)).save(record);
  }

  remove(record: LocalRun): Promise<void> {
    return rm(this.pathOf(record), { force: true });
  }

  pathOf({ key }: LocalRun): string {
    return join(this.#folder, `${fileNameOf(key, key)}.json`);
  }
}

async function readRecord(path: string): Promise<LocalRun> {
  const loaded = await recordFile(path)
    .load()
    .catch(() => undefined);
  const { data } = localRun.safeParse(loaded);
  if (data) return data;
  throw new Failure(
    "Interrupted",
    `The record ${path} cannot be read, so what that run did is unknown. Check the target, then delete the record.`,
  );
}

function fileNameOf(readable: string, unique: string): string {
  return `${readable.slice(0, 100)}-${createHash("sha256").update(unique).digest("hex").slice(0, 12)}`;
}
