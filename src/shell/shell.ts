import { randomBytes } from "node:crypto";
import { type ByteStream, drain } from "../base/bytes.ts";
import { Failure } from "../base/failure.ts";
import type { Process } from "../base/process.ts";
import { formatSize, KiB, MiB } from "../base/size.ts";
import { deadline, poll } from "../base/waiting.ts";
import { Conversation } from "./conversation.ts";
import { Digest } from "./digest.ts";
import { bootstrap, encodeProgram, LOOK, STOP, SUPERVISE } from "./supervisor.ts";

const STOP_TIMEOUT_MS = 30_000;
const KEPT_OUTPUT_BYTES = MiB;
/** tar stops at its end mark, up to one record before the end of the file. */
const UNREAD_BYTES_ALLOWED = 10 * KiB;

export interface Command {
  /** How messages begin, such as "The backup command". */
  label: string;
  argv: readonly string[];
  env?: Record<string, string>;
  /** Made of `[a-z0-9-]`. With it, `stop` and `waitUntilEnded` find the command, even from another process. */
  id?: string;
}

export interface Place {
  /** Such as "in pod pg-0". */
  description: string;
  /** False for a local pipe, which loses nothing and needs no checksum. */
  isRemote: boolean;
  start(argv: readonly string[], signal: AbortSignal): Promise<Process>;
  redact(text: string): string;
}

/** Runs commands in one place so that their success can be believed. One that is aborted or abandoned is stopped. */
export class Shell {
  readonly #place: Place;

  constructor(place: Place) {
    this.#place = place;
  }

  /** The command's stdout. It ends only if the command succeeded and every byte has arrived. */
  read(command: Command, signal: AbortSignal): ByteStream {
    return this.#read(command, signal, () => "");
  }

  /** Runs a command that has little to say, and returns the last mebibyte of its stdout. */
  async run(command: Command, signal: AbortSignal): Promise<string> {
    let kept = Buffer.alloc(0);
    for await (const chunk of this.#read(command, signal, () => kept.toString())) {
      kept = Buffer.concat([kept.subarray(-KEPT_OUTPUT_BYTES), chunk]);
    }
    return kept.toString();
  }

  /**
   * Gives the command its stdin. It sees the end of its input only once every byte has arrived, and is killed if the
   * stream is cut before. From then on it is left to finish, even if this call is aborted or this process dies.
   */
  async write(command: Command, input: { bytes: ByteStream; sizeBytes: number }, signal: AbortSignal): Promise<void> {
    const id = command.id ?? randomId();
    let isDelivered = false;
    const talk = await this.#open(command, id, signal);
    try {
      const { digest } = await this.#begin(talk, command, id, String(input.sizeBytes));
      feed(talk, input, digest).catch((error: unknown) => talk.fail(error));
      await talk.waitFor("received", "sent");
      // A command that fails early stops reading, which also cuts its input short: its own words then say more.
      if (talk.reports.has("sent")) this.#assertSucceeded(talk, command, "");
      if (digest.length !== input.sizeBytes || !digest.matches(talk.reports.get("received") ?? [])) {
        throw talk.broken("its input did not arrive as it was sent");
      }
      talk.say("ok");
      isDelivered = true;
      talk.mayPing = true;
      await talk.waitFor("sent");
      this.#assertSucceeded(talk, command, "");
      const unread = Number(talk.reports.get("exit")?.[1]);
      if (!(unread <= UNREAD_BYTES_ALLOWED && (unread === 0 || unread < input.sizeBytes))) {
        throw new Failure(
          "CommandFailed",
          `${this.#subject(command)} exited with code 0 but left ${formatSize(unread)} of its input unread. ` +
            "It must read the backup from stdin, to the end.",
        );
      }
      await drain(talk.finish());
    } finally {
      talk[Symbol.dispose]();
      if (!isDelivered) await this.#settleQuietly((stopping) => this.waitUntilEnded(id, stopping));
    }
  }

  /** Ends a command and all that it started: SIGTERM, and SIGKILL after three or four seconds. Safe to repeat. */
  async stop(id: string, signal: AbortSignal): Promise<void> {
    if (await this.#hasEnded(STOP, id, signal)) return;
    throw new Failure("TargetBusy", `A command ${this.#place.description} cannot be stopped. Check its processes.`);
  }

  async waitUntilEnded(id: string, signal: AbortSignal): Promise<void> {
    await poll(async () => (await this.#hasEnded(LOOK, id, signal)) || undefined, signal, 5000);
  }

  async *#read(command: Command, signal: AbortSignal, stdout: () => string): ByteStream {
    const id = command.id ?? randomId();
    const talk = await this.#open(command, id, signal);
    let isOver = false;
    try {
      const { digest, early } = await this.#begin(talk, command, id, "");
      talk.mayPing = true;
      for (;;) {
        const sent = talk.reports.get("sent");
        talk.isAwaitingTail = sent !== undefined;
        if (early.length === 0 && sent && !(digest.length < Number(sent[0]))) break;
        const bytes = early.shift() ?? (await talk.receive());
        if (!bytes) continue;
        digest.update(bytes);
        yield bytes;
      }
      for await (const bytes of talk.finish()) {
        digest.update(bytes);
        yield bytes;
      }
      isOver = true;
      this.#assertSucceeded(talk, command, stdout());
      if (!digest.matches(talk.reports.get("sent") ?? []))
        throw talk.broken("its output did not arrive as it was sent");
    } finally {
      talk[Symbol.dispose]();
      if (!isOver && !talk.reports.has("missing")) await this.#settleQuietly((stopping) => this.stop(id, stopping));
    }
  }

  async #open(command: Command, id: string, signal: AbortSignal): Promise<Conversation> {
    signal.throwIfAborted();
    if ([...command.argv, ...Object.values(command.env ?? {})].some((text) => text.includes("\0"))) {
      throw new Failure("InvalidSpec", `${command.label} has a NUL byte in an argument or a variable. Remove it.`);
    }
    const process = await this.#place.start(bootstrap(id), signal);
    return new Conversation(process, this.#subject(command), this.#place.redact, signal);
  }

  async #begin(
    talk: Conversation,
    command: Command,
    id: string,
    inputSize: string,
  ): Promise<{ digest: Digest; early: Buffer[] }> {
    const variables = Object.entries(command.env ?? {}).map(([name, value]) => `${name}=${value}`);
    const method = this.#place.isRemote ? "choose" : "none";
    const values = [id, talk.mark, method, inputSize, String(variables.length), ...variables, ...command.argv];
    talk.send(encodeProgram(SUPERVISE, values)).catch((error: unknown) => talk.fail(error));
    const early = await talk.waitFor("ready", "missing");
    const missing = talk.reports.get("missing");
    if (missing) {
      throw new Failure(
        "NoShell",
        `${this.#subject(command)} needs ${missing.join(" ")}. Name a container that has them; busybox is enough.`,
      );
    }
    return { digest: new Digest(talk.reports.get("ready")?.[0] ?? ""), early };
  }

  #assertSucceeded(talk: Conversation, command: Command, stdout: string): void {
    const [code] = talk.reports.get("exit") ?? [];
    if (code === "0") return;
    if (code === undefined) throw talk.broken("it reported no exit code");
    const words = talk.quote(stdout);
    const said = words ? `: ${words}` : " and no message.";
    throw new Failure(
      "CommandFailed",
      `${this.#subject(command)} failed with exit code ${code}${explain(code)}${said}`,
    );
  }

  async #hasEnded(program: string, id: string, signal: AbortSignal): Promise<boolean> {
    using talk = await this.#open({ label: "The search for a command", argv: [] }, "search", signal);
    talk.send(encodeProgram(program, [id, talk.mark])).catch((error: unknown) => talk.fail(error));
    await talk.waitFor("ended", "running");
    await drain(talk.finish());
    return talk.reports.has("ended");
  }

  /** The supervisor stops the command by itself when it loses us; this makes sure, and waits for it. */
  async #settleQuietly(settle: (signal: AbortSignal) => Promise<void>): Promise<void> {
    using limit = deadline(new AbortController().signal, STOP_TIMEOUT_MS, new Error("Stopping timed out."));
    // The error that led here is the one to report.
    await settle(limit.signal).catch(() => {});
  }

  #subject({ label }: Command): string {
    return `${label} ${this.#place.description}`;
  }
}

/** Holds the last chunk back until the source has ended, since a source that is damaged says so only then. */
async function feed(
  talk: Conversation,
  input: { bytes: ByteStream; sizeBytes: number },
  digest: Digest,
): Promise<void> {
  let held: Buffer = Buffer.alloc(0);
  for await (const chunk of input.bytes) {
    if (chunk.length === 0) continue;
    if (held.length > 0) await talk.send(held);
    digest.update(chunk);
    held = chunk;
    if (digest.length > input.sizeBytes) break;
  }
  if (digest.length !== input.sizeBytes) {
    throw new Failure("BackupDamaged", `The backup does not have the ${input.sizeBytes} bytes that it should have.`);
  }
  if (held.length > 0) await talk.send(held);
}

function explain(code: string): string {
  return code === "137" ? " (killed, perhaps for lack of memory)" : "";
}

function randomId(): string {
  return randomBytes(8).toString("hex");
}
