import type { Readable, Writable } from "node:stream";
import { Failure, toFailure } from "../base/failure.ts";
import { printable } from "../base/text.ts";
import { EXIT, type ExitCode, exitCodeOf } from "./exit-codes.ts";
import { type Paint, painterFor, type Screen, wrap } from "./view/text.ts";

type Output = Writable & { isTTY?: boolean; columns?: number };

/** The part of `process` that commands use. */
export interface Host {
  stdin: Readable & { isTTY?: boolean };
  stdout: Output;
  stderr: Output;
  on(signal: string, listener: () => void): unknown;
  off(signal: string, listener: () => void): unknown;
  exit(code: number): void;
}

const CLEAR_LINE = "\r\x1b[K";
const MAX_LINE_LENGTH = 8000;
/** One Ctrl-C can arrive twice: from the terminal, and passed on by a parent such as npx. */
const ECHO_MS = 500;

/** Data goes to stdout; progress, questions and errors go to stderr. */
export class Terminal implements Screen {
  readonly host: Host;
  /** Colours for stdout. */
  readonly paint: Paint;
  exitCode: ExitCode = EXIT.ok;
  readonly #interrupt = new AbortController();
  /** Aborts on Ctrl-C and SIGTERM. */
  readonly signal = this.#interrupt.signal;
  readonly #paintNote: Paint;
  #hasLiveLine = false;

  constructor(host: Host) {
    this.host = host;
    this.paint = painterFor(host.stdout);
    this.#paintNote = painterFor(host.stderr);
  }

  get canRedraw(): boolean {
    return Boolean(this.host.stderr.isTTY) && process.env.TERM !== "dumb";
  }

  get canAsk(): boolean {
    return Boolean(this.host.stdin.isTTY);
  }

  /** How wide text on stdout may be. */
  get width(): number {
    return widthOf(this.host.stdout);
  }

  /** For laying out what goes to stderr. */
  get notes(): Screen {
    return { width: widthOf(this.host.stderr), paint: this.#paintNote };
  }

  /** Runs a command's work, and turns its outcome into the exit code. */
  async perform(work: () => Promise<ExitCode>): Promise<void> {
    let firstMs = Number.POSITIVE_INFINITY;
    const onSignal = (): void => {
      if (performance.now() - firstMs > ECHO_MS) this.host.exit(EXIT.interrupted);
      firstMs = Math.min(firstMs, performance.now());
      this.#interrupt.abort(new Failure("Cancelled", "Interrupted."));
    };
    for (const name of ["SIGINT", "SIGTERM"]) this.host.on(name, onSignal);
    try {
      this.exitCode = await work();
    } catch (error) {
      const { reason, message } = toFailure(this.signal.aborted ? this.signal.reason : error);
      this.error(message);
      this.exitCode = this.signal.aborted ? EXIT.interrupted : exitCodeOf(reason);
    } finally {
      this.live("");
      for (const name of ["SIGINT", "SIGTERM"]) this.host.off(name, onSignal);
    }
  }

  /** Lines are written as they are: whoever lays them out makes them printable. */
  print(lines: string[]): void {
    this.live("");
    if (lines.length > 0) this.host.stdout.write(`${lines.join("\n")}\n`);
  }

  /** As `print`, to stderr. */
  show(lines: string[]): void {
    this.live("");
    if (lines.length > 0) this.host.stderr.write(`${lines.join("\n")}\n`);
  }

  note(text: string): void {
    this.#say("", text);
  }

  /** A command to copy, on a line of its own so that it is never broken. */
  suggest(lead: string, command: string): void {
    this.note(lead);
    this.show([`  ${printable(command, MAX_LINE_LENGTH)}`]);
  }

  warn(text: string): void {
    this.#say("warning: ", text);
  }

  error(text: string): void {
    this.#say("error: ", text);
  }

  /** The one line that is redrawn in place. Empty text removes it. */
  live(text: string): void {
    if (!this.canRedraw || (text === "" && !this.#hasLiveLine)) return;
    this.host.stderr.write(CLEAR_LINE + printable(text, widthOf(this.host.stderr) - 1));
    this.#hasLiveLine = text !== "";
  }

  /** Only "y" or "yes" agrees. */
  async confirm(question: string): Promise<boolean> {
    const { createInterface } = await import("node:readline");
    this.live("");
    this.host.stderr.write(`${question} [y/N] `);
    const lines = createInterface({ input: this.host.stdin, terminal: false, signal: this.signal });
    const { value } = await lines[Symbol.asyncIterator]().next();
    lines.close();
    if (value === undefined) this.host.stderr.write("\n");
    this.signal.throwIfAborted();
    return /^\s*y(es)?\s*$/i.test(value ?? "");
  }

  #say(label: string, text: string): void {
    const width = widthOf(this.host.stderr);
    const [first = "", ...rest] = text
      .split("\n")
      .flatMap((line, index) => wrap((index === 0 ? label : "") + printable(line, MAX_LINE_LENGTH), width));
    const painted = this.#paintNote(label === "error: " ? "red" : "yellow", label);
    this.show([painted + first.slice(label.length), ...rest]);
  }
}

function widthOf(screen: Output): number {
  return screen.isTTY ? screen.columns || 80 : Number.POSITIVE_INFINITY;
}
