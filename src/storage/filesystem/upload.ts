import { MiB } from "../../base/size.ts";
import { Block } from "../block.ts";
import type { Pacer } from "../pacer.ts";
import type { Upload } from "../store.ts";
import type { Draft } from "./draft.ts";

interface Context {
  openDraft(): Promise<Draft>;
  /** Runs work on the disk, and turns its errors into Failures. */
  onDisk(work: () => Promise<void>): Promise<void>;
  pacer: Pacer | undefined;
  signal: AbortSignal;
}

/** Fills one block while the other is on its way to the disk. */
export class FileUpload implements Upload {
  readonly capacityBytes = Number.POSITIVE_INFINITY;
  readonly #context: Context;
  readonly #stop = new AbortController();
  readonly #signal: AbortSignal;
  #filling = new Block(MiB);
  #spare = new Block(MiB);
  #draft: Draft | undefined;
  #writing: Promise<void> = Promise.resolve();

  constructor(context: Context) {
    this.#context = context;
    this.#signal = AbortSignal.any([context.signal, this.#stop.signal]);
  }

  async write(chunk: Buffer): Promise<void> {
    this.#signal.throwIfAborted();
    for (let rest = this.#filling.fill(chunk); rest.length > 0; rest = this.#filling.fill(rest)) await this.#flush();
  }

  async commit(): Promise<void> {
    await this.#flush();
    await this.#writing;
    await this.#context.onDisk(async () => this.#draft?.replace());
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#stop.abort(new Error("The upload was abandoned."));
    await Promise.allSettled([this.#writing]);
    await this.#draft?.[Symbol.asyncDispose]();
  }

  async #flush(): Promise<void> {
    const { openDraft, onDisk, pacer } = this.#context;
    await this.#writing;
    const { bytes } = this.#filling;
    [this.#filling, this.#spare] = [this.#spare.clear(), this.#filling];
    this.#writing = onDisk(async () => {
      this.#draft ??= await openDraft();
      for await (const slice of pacer?.pace(bytes, this.#signal) ?? [bytes]) await this.#draft.append(slice);
    });
    this.#writing.catch(() => {}); // Awaited by the next flush.
  }
}
