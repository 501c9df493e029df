import type { Phase, Progress } from "../api/run.ts";
import { type ByteStream, observed } from "../base/bytes.ts";
import { formatSize } from "../base/size.ts";
import { printable } from "../base/text.ts";
import type { Task } from "../engines/engine.ts";
import type { Report, RunContext } from "./context.ts";

const PROGRESS_INTERVAL_MS = 200;
const MAX_WARNINGS = 20;
const MAX_MESSAGE_LENGTH = 4000;

export interface RunStatus {
  phase?: Phase | undefined;
  step?: string | undefined;
  progress?: Progress | undefined;
  startTime?: string | undefined;
  completionTime?: string | undefined;
  warnings?: string[] | undefined;
}

/** Keeps a run's status, and is the one place where its words are cleared of secrets. */
export class Reporter<Status extends RunStatus = RunStatus> {
  status: Status & { phase: Phase };
  /** Goes before each step's name while the run is at its safety backup or its rollback. */
  stage = "";
  readonly #context: Pick<RunContext<Status>, "report" | "tenant">;
  #reason = "Pending";
  #message = "";
  #stepStartedMs = performance.now();
  #sentMs = 0;

  constructor(context: Pick<RunContext<Status>, "report" | "tenant">, status: Status) {
    this.#context = context;
    this.status = { phase: "Pending", ...status };
  }

  set(fields: Partial<Status>): void {
    Object.assign(this.status, fields);
  }

  warn(...warnings: string[]): void {
    const all = new Set([...(this.status.warnings ?? []), ...warnings.map((warning) => this.clean(warning))]);
    if (all.size > 0) this.status.warnings = [...all].slice(0, MAX_WARNINGS);
  }

  /** Says what the run is waiting for, in whatever phase it is. */
  waiting(reason: string, message: string): void {
    this.#reason = reason;
    this.#message = this.clean(message);
    void this.flush();
  }

  /** Awaited before any work, so that whoever takes over after a crash knows that this run holds the target. */
  async running(step: string): Promise<void> {
    this.status.phase = "Running";
    this.status.startTime ??= new Date().toISOString();
    await this.step(step);
  }

  step(name: string): Promise<void> {
    const step = printable(this.#context.tenant.secrets.redact(this.stage ? `${this.stage}: ${name}` : name), 200);
    this.status.step = step;
    this.status.progress = undefined;
    this.#stepStartedMs = performance.now();
    this.#reason = "Running";
    this.#message = step;
    return this.flush();
  }

  progress(update: Parameters<Task["progress"]>[0]): void {
    const progress: Progress = { bytesDone: 0, ...this.status.progress, ...update };
    this.status.progress = progress;
    if (progress.bytesTotal && update.percent === undefined) {
      progress.percent = Math.min(100, Math.floor((100 * progress.bytesDone) / progress.bytesTotal));
    }
    const now = performance.now();
    if (now - this.#sentMs < PROGRESS_INTERVAL_MS && !update.servers) return;
    progress.bytesPerSecond = Math.round((1000 * progress.bytesDone) / Math.max(1, now - this.#stepStartedMs));
    progress.summary = progress.percent === undefined ? formatSize(progress.bytesDone) : `${progress.percent}%`;
    void this.flush();
  }

  /** Counts a stream as progress. `offset` is how much came before it. */
  counted(stream: ByteStream, { offset, bytesTotal }: { offset: number; bytesTotal?: number }): ByteStream {
    let bytesDone = offset;
    return observed(stream, (chunk) => {
      bytesDone += chunk.length;
      this.progress(bytesTotal === undefined ? { bytesDone } : { bytesDone, bytesTotal });
    });
  }

  final(phase: Phase, reason: string, message: string, sizeBytes?: number): Report<Status> {
    const progress =
      sizeBytes === undefined
        ? undefined
        : { bytesDone: sizeBytes, bytesTotal: sizeBytes, percent: 100, summary: "100%" };
    const status = { ...this.status, phase, step: undefined, progress, completionTime: new Date().toISOString() };
    return { status, reason, message: this.clean(message) };
  }

  clean(text: string): string {
    return printable(this.#context.tenant.secrets.redact(text), MAX_MESSAGE_LENGTH);
  }

  flush(): Promise<void> {
    this.#sentMs = performance.now();
    return this.#context.report({ status: { ...this.status }, reason: this.#reason, message: this.#message });
  }
}
