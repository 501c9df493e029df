import { randomBytes } from "node:crypto";
import { Failure, hasReason, messageOf } from "../base/failure.ts";
import type { Output, Process } from "../base/process.ts";
import { printable } from "../base/text.ts";

const KEPT_CHARACTERS = 8192;
const QUOTED_CHARACTERS = 800;
const LONGEST_REPORT = 256;
const TICK_MS = 10_000;
const SILENT_TICKS_ALLOWED = 6;

type Report = "ready" | "missing" | "received" | "exit" | "sent" | "pong" | "ended" | "running";

/** Our end of one supervisor's protocol: sorts its reports from the command's output, and notices when it is gone. */
export class Conversation implements Disposable {
  readonly mark = `lifeboat:${randomBytes(12).toString("hex")}`;
  readonly reports = new Map<Report, string[]>();
  /** False while the supervisor's stdin carries data, or is about to. */
  mayPing = false;
  /** True when the supervisor has said that all output was sent: only output then counts as a sign of life. */
  isAwaitingTail = false;

  readonly #process: Process;
  readonly #output: AsyncIterator<Output>;
  readonly #subject: string;
  readonly #redact: (text: string) => string;
  readonly #decoder = new TextDecoder();
  readonly #resources = new DisposableStack();
  #stderr = "";
  #ending: { error: unknown } | undefined;
  #interrupt: ((error: unknown) => void) | undefined;
  #silentTicks = 0;

  constructor(process: Process, subject: string, redact: (text: string) => string, signal: AbortSignal) {
    this.#process = this.#resources.use(process);
    this.#output = process.output[Symbol.asyncIterator]();
    this.#subject = subject;
    this.#redact = redact;
    this.#resources.adopt(
      setInterval(() => this.#tick(), TICK_MS),
      clearInterval,
    );
    const onAbort = (): void => this.fail(signal.reason);
    signal.addEventListener("abort", onAbort);
    this.#resources.defer(() => signal.removeEventListener("abort", onAbort));
    if (signal.aborted) onAbort();
  }

  /** The end of the command's stderr, else of `stdout`. Secrets go first, as one cut in two would be missed. */
  quote(stdout = ""): string {
    const words = printable(this.#redact(this.#stderr.trim() || stdout).slice(-KEPT_CHARACTERS), KEPT_CHARACTERS);
    return words.length > QUOTED_CHARACTERS ? `…${words.slice(-QUOTED_CHARACTERS)}` : words;
  }

  async send(bytes: Buffer): Promise<void> {
    if (this.#ending) throw this.#ending.error;
    await this.#process.write(bytes);
  }

  /** Not awaited: the answer may have to be read before there is room. */
  say(word: "ok" | "ping" | "done"): void {
    void this.#process.write(Buffer.from(`${this.mark} ${word}\n`));
  }

  /** Waits for anything to arrive, and returns it if it is the command's output. */
  async receive(): Promise<Buffer | undefined> {
    const next = await this.#next();
    if (next.done) throw this.broken("its shell ended early");
    return this.#sort(next.value);
  }

  /** Returns the output that overtook the report. */
  async waitFor(...reports: Report[]): Promise<Buffer[]> {
    const early: Buffer[] = [];
    while (!reports.some((report) => this.reports.has(report))) {
      const bytes = await this.receive();
      if (bytes) early.push(bytes);
    }
    return early;
  }

  /** Lets the supervisor exit, and yields output until it has done so with success. */
  async *finish(): AsyncIterable<Buffer> {
    this.say("done");
    for (let next = await this.#next(); !next.done; next = await this.#next()) {
      const bytes = this.#sort(next.value);
      if (bytes) yield bytes;
    }
  }

  broken(cause: string): Failure {
    return new Failure("StreamBroken", `${this.#subject} was cut off: ${cause}. Check that its container is running.`);
  }

  /** Ends the conversation from outside. Whoever waits, or comes later, gets the error. */
  fail(error: unknown): void {
    this.#ending ??= { error };
    this.#interrupt?.(this.#ending.error);
    this.#resources.dispose();
  }

  [Symbol.dispose](): void {
    this.fail(this.broken("it was abandoned"));
  }

  async #next(): Promise<IteratorResult<Output>> {
    if (this.#ending) throw this.#ending.error;
    try {
      return await new Promise((resolve, reject) => {
        this.#interrupt = reject;
        this.#output.next().then(resolve, (error) => reject(this.#explain(error)));
      });
    } finally {
      this.#interrupt = undefined;
    }
  }

  #explain(error: unknown): unknown {
    if (!hasReason(error, "CommandFailed")) return error;
    const words = printable(`${messageOf(error)} ${this.quote()}`);
    if (this.reports.has("ready") || !/executable file.* not found|no such file|ENOENT|code 12[67]/i.test(words))
      return this.broken(words);
    return new Failure(
      "NoShell",
      `${this.#subject} needs a shell, but "sh" cannot be started there (${words}). ` +
        "Name a container that has one, such as a sidecar; busybox is enough.",
    );
  }

  #sort({ channel, bytes }: Output): Buffer | undefined {
    if (channel === "stdout" || !this.isAwaitingTail) this.#silentTicks = 0;
    if (channel === "stdout") return bytes;
    const text = this.#stderr + this.#decoder.decode(bytes, { stream: true });
    const pattern = new RegExp(`\n${this.mark} (.{1,${LONGEST_REPORT}})\n`, "g");
    const rest = text.replace(pattern, (_line, report: string) => {
      const [name, ...words] = report.trim().split(/\s+/);
      this.reports.set(name as Report, words);
      return "";
    });
    this.#stderr = rest.slice(-KEPT_CHARACTERS);
    return undefined;
  }

  /** Time that our own reader takes is not counted, nor time in which the command is slow to take its input. */
  #tick(): void {
    if (this.mayPing) this.say("ping");
    if (!this.#interrupt || (!this.mayPing && this.reports.has("ready"))) return;
    if (++this.#silentTicks <= SILENT_TICKS_ALLOWED) return;
    this.fail(this.broken(this.isAwaitingTail ? "the end of its output never arrived" : "it stopped answering"));
  }
}
