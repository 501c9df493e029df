import type { ByteStream } from "../../../base/bytes.ts";
import { Failure, toFailure } from "../../../base/failure.ts";
import { listNames } from "../../../base/text.ts";
import type { RestoreResult, RestoreTask } from "../../engine.ts";
import { FinalReadBack } from "../../final-read-back.ts";
import { cacheOfEntries } from "../archive/layout.ts";
import type { Packable } from "../archive/pack.ts";
import { piecesOf } from "../archive/pieces.ts";
import type { UploadLimits } from "../archive/upload-limits.ts";
import { type ZipFile, zipFiles } from "../archive/zip.ts";
import { newNotes, withBlocks } from "../notes.ts";
import { label } from "../parts.ts";
import { block, listBlocked, unblock } from "../rest/blocking.ts";
import { clearCache, removePart } from "../rest/resources.ts";
import type { Server } from "../rest/server.ts";
import { readBack } from "./read-back.ts";
import type { Step } from "./steps.ts";
import { batchedBytes, Uploader } from "./uploader.ts";

/** The result goes into the notes, and each of thousands of parts may have a doubt of its own. */
const MAX_DOUBTS = 20;

export interface Plan {
  server: Server;
  steps: Step[];
  limits: UploadLimits;
  /** The archive's. */
  version: string;
  quiesce: boolean;
  read(): ByteStream;
}

export async function applySteps(plan: Plan, task: RestoreTask): Promise<RestoreResult> {
  const server = { ...plan.server, signal: task.signal };
  const notes = newNotes("restores", task.attemptId, server.pod);
  const blockedBefore = await listBlocked(server);
  const loaded = plan.quiesce ? plan.steps.filter(({ load }) => load).map(({ name }) => name) : [];
  const quiesced = new Set(loaded).difference(blockedBefore);
  await task.saveNotes(withBlocks(notes, [...quiesced], blockedBefore));
  const result = await new Writer({ ...plan, server }, task, notes.name, { quiesced, blockedBefore }).run();
  await task.saveNotes({ ...notes, result });
  return result;
}

/** Carries a plan out, and keeps track of how far each step has come. */
class Writer {
  readonly #plan: Plan;
  readonly #task: RestoreTask;
  readonly #blockedBefore: Set<string>;
  readonly #quiesced: Set<string>;
  readonly #uploader: Uploader;
  readonly #finalReadBack: FinalReadBack;
  readonly #untouched: Set<Step>;
  /** Written, but not to be counted until clients are let back in. */
  readonly #uncounted: Step[] = [];
  readonly #failures: Failure[] = [];
  readonly #doubts = new Set<string>();

  constructor(
    plan: Plan,
    task: RestoreTask,
    prefix: string,
    blocks: Record<"quiesced" | "blockedBefore", Set<string>>,
  ) {
    this.#plan = plan;
    this.#task = task;
    this.#finalReadBack = new FinalReadBack(task);
    this.#blockedBefore = blocks.blockedBefore;
    this.#quiesced = blocks.quiesced;
    this.#untouched = new Set(plan.steps);
    this.#uploader = new Uploader(plan.server, {
      prefix,
      version: plan.version,
      fence: () => task.fence(),
    });
  }

  async run(): Promise<RestoreResult> {
    const { server, steps } = this.#plan;
    await this.#uploader.rehearse();
    await this.#task.beginWriting();
    try {
      await this.#task.fence();
      for (const { name, load, change } of steps) {
        if (load && change.action !== "Create" && this.#quiesced.has(name)) await block(server, name);
      }
      await this.#writeAll();
      await unblock(server, [...this.#quiesced]);
      for (const step of this.#uncounted) await this.#attempt([step], () => this.#confirm([step]));
    } finally {
      if (this.#untouched.size < steps.length) {
        for (const { change } of this.#untouched) this.#task.finished(change, "Untouched");
      }
    }
    const [first, ...more] = this.#failures;
    if (!first) return { verified: this.#doubts.size === 0, warnings: shortened([...this.#doubts]) };
    const others = more.length > 0 ? ` ${more.length} more failed: see status.changes.` : "";
    throw new Failure(first.reason, first.message + others, { cause: first });
  }

  async #writeAll(): Promise<void> {
    const { steps, limits } = this.#plan;
    const withEntries = new Map(steps.flatMap((step) => (step.load?.entries.entries ? [[step.load.from, step]] : [])));
    const rest = steps.filter(({ load }) => !load?.entries.entries);
    for (const batch of batches(rest, limits.pieceBytes)) await this.#write(batch);
    if (withEntries.size === 0) return;
    for await (const file of zipFiles(this.#plan.read())) {
      const step = withEntries.get(cacheOfEntries(file.name) ?? "");
      if (step) await this.#write([step], file);
    }
  }

  async #write(steps: Step[], entries?: ZipFile): Promise<void> {
    const { server } = this.#plan;
    const [first] = steps;
    if (!first) return;
    for (const step of steps) this.#untouched.delete(step);
    await this.#attempt(steps, async () => {
      for (const step of steps.filter((step) => step.first)) {
        await this.#task.fence();
        await (step.first === "clear" ? clearCache(server, step.name) : removePart(server, step.kind, step.name));
      }
      const parts = steps.flatMap(({ kind, name, definition }) => (definition ? [{ kind, name, definition }] : []));
      const isQuiesced = first.kind === "cache" && this.#quiesced.has(first.name);
      // Only a cache that exists can be blocked.
      const blockWhenCreated = isQuiesced && first.change.action === "Create";
      if (parts.length > 0 && (!entries || blockWhenCreated)) {
        const subject = `${first.kind} ${listNames(parts.map(({ name }) => name))}`;
        await this.#uploader.send(await this.#uploader.pack(parts), subject);
      }
      if (blockWhenCreated) await block(server, first.name);
      if (entries && parts[0]) await this.#load(parts[0], entries);
      if (isQuiesced) this.#uncounted.push(first);
      else await this.#confirm(steps);
    });
    if (this.#untouched.size > 0) this.#task.stopIfAsked();
  }

  /** Packs each piece while the server works on the one before. */
  async #load(cache: Packable, file: ZipFile): Promise<void> {
    let sending = Promise.resolve();
    let failure: { error: unknown } | undefined;
    try {
      for await (const piece of piecesOf(file, this.#plan.limits.pieceBytes)) {
        // After a failure the rest is still read, since the next cache lies behind it.
        if (failure) continue;
        const upload = await this.#uploader.pack([{ ...cache, piece }]);
        await sending;
        if (failure && !this.#task.continueOnFailure) break;
        if (failure) continue;
        this.#task.stopIfAsked();
        sending = this.#uploader.send(upload, label("cache", cache.name)).catch((error) => {
          failure = { error };
        });
      }
    } finally {
      await sending;
    }
    if (failure) throw failure.error;
  }

  async #confirm(steps: Step[]): Promise<void> {
    const read = async (signal: AbortSignal): Promise<RestoreResult> => {
      const warnings = await readBack({ ...this.#plan.server, signal }, steps, this.#blockedBefore);
      return { verified: warnings.length === 0, warnings };
    };
    const isWhole = this.#untouched.size === 0 && this.#failures.length === 0;
    const { warnings } = await (isWhole ? this.#finalReadBack.run(read) : read(this.#task.signal));
    for (const warning of warnings) this.#doubts.add(warning);
    for (const { change } of steps) this.#task.finished(change, "Restored");
  }

  async #attempt(steps: Step[], work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      for (const { change } of steps) this.#task.finished(change, "Failed");
      const failure = toFailure(error);
      // After anything but the server's own verdict, it may still be working on the last upload.
      const isVerdict = failure.reason === "EngineFailed" || failure.reason === "ReadBackFailed";
      if (!this.#task.continueOnFailure || !isVerdict) throw error;
      this.#failures.push(failure);
    }
  }
}

function shortened(doubts: string[]): string[] {
  const more = doubts.length - MAX_DOUBTS;
  return more > 0 ? [...doubts.slice(0, MAX_DOUBTS), `More parts that are unverified: ${more}.`] : doubts;
}

/** Neighbours of one kind share an upload, except caches, which each have their own outcome. */
function batches(steps: Step[], maxBytes: number): Step[][] {
  const all: Step[][] = [];
  let room = 0;
  for (const step of steps) {
    const batch = all.at(-1);
    room -= batchedBytes(step);
    if (batch && room >= 0 && step.kind !== "cache" && batch[0]?.kind === step.kind) batch.push(step);
    else {
      all.push([step]);
      room = maxBytes - batchedBytes(step);
    }
  }
  return all;
}
