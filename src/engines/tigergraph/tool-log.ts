import { stripVTControlCharacters } from "node:util";
import { Failure } from "../../base/failure.ts";
import { printable } from "../../base/text.ts";

const KEPT_LINES = 4;

const NAME = [/^Tag is (\S+)/, /^Backup file (\S+\.tgz) size/, /^Backup to (\S+) finished/];
const COMPLETION = {
  backup: [/^Backup completes/, /^Backup done in/, /^Backup to \S+ finished/],
  restore: [/^Restore completes/, /^Restore done in/, /^Restore from \S+ finished/],
};

/** Where a restore left the previous graph store. */
export type OldData = { paths: string[] } | { under: string; suffix: string };

/** What the log of one gbar or gadmin run has said so far, in any generation's words. */
export class ToolLog {
  name: string | undefined;
  oldData: OldData | undefined;
  readonly #action: keyof typeof COMPLETION;
  #isComplete = false;
  #error: string | undefined;
  #lastLines: string[] = [];

  constructor(action: keyof typeof COMPLETION) {
    this.#action = action;
  }

  /** Returns the line's message, without colours, level and time. */
  add(line: string): string {
    // A prompt ends with no line break, so the next message follows it directly.
    const plain = stripVTControlCharacters(line).replace(/^.*\(y\/N\):? ?(?=.)/, "");
    const text = plain.replace(/^(\s*\[[^\]]*\])+/, "").trim();
    if (/^\s*\[\s*Error\]/i.test(plain)) this.#error = text;
    for (const pattern of NAME) this.name = pattern.exec(text)?.[1] ?? this.name;
    this.#isComplete ||= COMPLETION[this.#action].some((pattern) => pattern.test(text));
    this.oldData = oldDataIn(text) ?? this.oldData;
    this.#lastLines = [...this.#lastLines, text].slice(-KEPT_LINES);
    return text;
  }

  /** Neither tool documents its exit codes, and gbar has reported success for incomplete backups. */
  failure(code: number | undefined): Failure | undefined {
    if (code === 0 && this.#isComplete) return undefined;
    const words = printable(this.#error ?? this.#lastLines.join(" | "), 1000) || "nothing";
    const subject = `TigerGraph's ${this.#action}`;
    if (code === undefined) {
      return new Failure("StreamBroken", `${subject} vanished, as when its container restarts. It last said: ${words}`);
    }
    if (words.startsWith("NotReady")) {
      return new Failure("TargetBusy", `${subject} needs services that are down: ${words}. Check "gadmin status".`);
    }
    if (/(insufficient|not enough|no) (disk )?space/i.test(words)) {
      return new Failure("NoSpace", `${subject} lacks disk space: ${words}. Free some, or set continueOnLowDisk.`);
    }
    const ending = code === 0 ? "ended without its completion line" : `failed with exit code ${code}`;
    return new Failure("EngineFailed", `${subject} ${ending}. It last said: ${words}`);
  }
}

function oldDataIn(text: string): OldData | undefined {
  const [, under, suffix] = /^Old gstore data saved under (\/\S+) with suffix (-\d{14})/.exec(text) ?? [];
  if (under && suffix) return { under, suffix };
  if (!/old data saved as|remove manually/i.test(text)) return undefined;
  const paths = text.split(/[\s,]+/).filter((word) => /^\/.*-\d{14}$/.test(word));
  return paths.length > 0 ? { paths } : undefined;
}
