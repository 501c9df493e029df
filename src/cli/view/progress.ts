import type { Progress } from "../../api/run.ts";
import { type ByteStream, observed } from "../../base/bytes.ts";
import { formatDuration } from "../../base/duration.ts";
import { formatSize } from "../../base/size.ts";
import type { Terminal } from "../terminal.ts";

const BAR_WIDTH = 12;
const REDRAW_MS = 200;
/** How often a log gets a line while one step goes on. */
const PLAIN_LINE_MS = 10_000;

/** Such as `[=====       ] 42% 4.2 MiB, 2.1 MiB/s, 3s left`, with whatever is known. */
export function progressText({ bytesDone, bytesTotal, percent, bytesPerSecond }: Progress, hasBar: boolean): string {
  const share = percent ?? (bytesTotal ? Math.floor((100 * bytesDone) / bytesTotal) : undefined);
  const filled = Math.round((BAR_WIDTH * Math.max(0, Math.min(100, share ?? 0))) / 100);
  const bar = hasBar ? `[${"=".repeat(filled).padEnd(BAR_WIDTH)}] ` : "";
  const figures = [
    bytesDone > 0 || share === undefined ? formatSize(bytesDone) : "",
    bytesPerSecond ? `${formatSize(bytesPerSecond)}/s` : "",
    bytesPerSecond && bytesTotal ? `${formatDuration((1000 * (bytesTotal - bytesDone)) / bytesPerSecond)} left` : "",
  ];
  return ((share === undefined ? "" : `${bar}${share}% `) + figures.filter(Boolean).join(", ")).trimEnd();
}

/** A bar that is redrawn on a terminal, and plain lines elsewhere. */
export class ProgressView implements Disposable {
  readonly #terminal: Terminal;
  readonly #timer: NodeJS.Timeout;
  #step = "";
  #stepMs = 0;
  #progress: Progress | undefined;
  #obstacle: string | undefined;

  constructor(terminal: Terminal) {
    this.#terminal = terminal;
    this.#timer = setInterval(() => this.#draw(), terminal.canRedraw ? REDRAW_MS : PLAIN_LINE_MS).unref();
  }

  step(step: string, progress?: Progress): void {
    this.#progress = progress;
    if (step === this.#step) return;
    this.#step = step;
    this.#stepMs = performance.now();
    this.#draw();
  }

  /** Shows a run's state. What it waits for is said once, and stays on the screen. */
  run(status: { step?: string | undefined; progress?: Progress | undefined }, reason: string, message: string): void {
    const obstacle = reason === "Running" || reason === "Pending" ? undefined : message;
    if (obstacle && obstacle !== this.#obstacle) this.#terminal.note(`Waiting: ${obstacle}`);
    this.#obstacle = obstacle;
    this.step(obstacle ? "Waiting" : (status.step ?? "Starting"), status.progress);
  }

  /** Begins a step that this process does itself, and works out its rate. */
  meter(step: string): (progress: { bytesDone: number; bytesTotal: number }) => void {
    const startMs = performance.now();
    this.step(step);
    return (progress) => {
      const bytesPerSecond = Math.round((1000 * progress.bytesDone) / Math.max(1, performance.now() - startMs));
      this.step(step, { ...progress, bytesPerSecond });
    };
  }

  counted(step: string, stream: ByteStream, bytesTotal: number): ByteStream {
    const show = this.meter(step);
    let bytesDone = 0;
    return observed(stream, (chunk) => {
      bytesDone += chunk.length;
      show({ bytesDone, bytesTotal });
    });
  }

  [Symbol.dispose](): void {
    clearInterval(this.#timer);
    this.#terminal.live("");
  }

  #draw(): void {
    if (!this.#step) return;
    const { canRedraw } = this.#terminal;
    const elapsedMs = performance.now() - this.#stepMs;
    const elapsed = elapsedMs < 1000 ? "" : formatDuration(elapsedMs);
    const line = `${this.#step} ${this.#progress ? progressText(this.#progress, canRedraw) : elapsed}`;
    if (canRedraw) this.#terminal.live(line);
    else if (!this.#obstacle) this.#terminal.note(line);
  }
}
