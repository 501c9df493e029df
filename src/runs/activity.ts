import { isFinished, type Progress } from "../api/run.ts";
import { type ByteStream, observed } from "../base/bytes.ts";
import type { Secrets } from "../base/secrets.ts";
import { formatSize } from "../base/size.ts";
import { printable } from "../base/text.ts";
import type { Task } from "../engines/engine.ts";
import type { Host, Report } from "./host.ts";
import type { Cause } from "./record.ts";

const PROGRESS_INTERVAL_MS = 200;
const MAX_MESSAGE_LENGTH = 4000;

/** Every word that reaches a record or a status passes through here. */
export function cleaned(secrets: Secrets, text: string, maxLength = MAX_MESSAGE_LENGTH): string {
  return printable(secrets.redact(text), maxLength);
}

/** A verdict is shown only once the hooks have ended, as one of them may yet overturn it. */
export function unfinished({ status }: Report): Report["status"] {
  if (!isFinished(status)) return status;
  return { ...status, phase: "Running", completionTime: undefined, progress: undefined, warnings: undefined };
}

/** What a run is doing this moment. It is shown on top of what the record says, and is not worth saving. */
export class Activity {
  /** Goes before each step's name while the run is at its safety backup or its rollback. */
  part = "";
  /** What ends the wait, should the run be overdue. */
  outlook = "";
  readonly #host: Pick<Host, "report" | "tenant">;
  readonly #recorded: () => Report;
  #step: string | undefined;
  #progress: Progress | undefined;
  #waiting: Cause | undefined;
  #overdue: string | undefined;
  #stepStartedMs = performance.now();
  #movedMs = performance.now();
  #sentMs = 0;

  constructor(host: Pick<Host, "report" | "tenant">, recorded: () => Report) {
    this.#host = host;
    this.#recorded = recorded;
  }

  /** Since the last step began, or the last bytes moved. */
  get quietMs(): number {
    return performance.now() - this.#movedMs;
  }

  /** Says what the run is waiting for, until its next step. */
  waiting({ reason, message }: Cause): void {
    this.#waiting = { reason, message: cleaned(this.#host.tenant.secrets, message) };
    void this.flush();
  }

  /** Says why a run goes on although it was told to stop. */
  overdue(words: string): void {
    this.#overdue = words;
    void this.flush();
  }

  step(name: string): Promise<void> {
    this.#step = cleaned(this.#host.tenant.secrets, this.part ? `${this.part}: ${name}` : name, 200);
    this.#progress = undefined;
    this.#waiting = undefined;
    this.#stepStartedMs = performance.now();
    this.#movedMs = this.#stepStartedMs;
    return this.flush();
  }

  progress(update: Parameters<Task["progress"]>[0]): void {
    const now = performance.now();
    const before = this.#progress;
    const progress: Progress = { bytesDone: 0, ...before, ...update };
    this.#progress = progress;
    if (progress.bytesTotal && update.percent === undefined) {
      progress.percent = Math.min(100, Math.floor((100 * progress.bytesDone) / progress.bytesTotal));
    }
    if (progress.bytesDone !== before?.bytesDone || progress.percent !== before.percent) this.#movedMs = now;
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

  flush(): Promise<void> {
    this.#sentMs = performance.now();
    const step = this.#step;
    const working = this.#overdue
      ? { reason: "Finishing", message: `${this.#overdue} It waits for the step "${step}". ${this.outlook}` }
      : { reason: "Running", message: step ?? "" };
    const status = { ...unfinished(this.#recorded()), step, progress: this.#progress };
    return this.#host.report({ status, ...(this.#waiting ?? working) });
  }
}
