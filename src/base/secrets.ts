import { Failure } from "./failure.ts";
import { decodeText } from "./text.ts";

/** Fetches one Secret of one namespace by name; undefined when it does not exist. */
export type SecretSource = (name: string, signal: AbortSignal) => Promise<Record<string, Buffer> | undefined>;

/** Masking shorter values would garble ordinary words. */
const SHORTEST_MASKED = 4;
const PUBLIC_KEYS = new Set(["username", "ca.crt", "tls.crt"]);

/** Reads Secrets, and remembers what it handed out so that messages can be cleared of it. */
export class Secrets {
  readonly #source: SecretSource;
  readonly #handedOut = new Set<string>();

  constructor(source: SecretSource) {
    this.#source = source;
  }

  /** Values come without the byte-order mark and the final line break that editors and `echo` add. */
  async read<Required extends string, Optional extends string = never>(
    ref: { name: string },
    keys: { required: readonly Required[]; optional?: readonly Optional[] },
    signal: AbortSignal,
  ): Promise<Record<Required, string> & Partial<Record<Optional, string>>> {
    const data = await this.#source(ref.name, signal);
    if (!data) {
      const needed = keys.required.length > 0 ? ` with the keys ${keys.required.join(", ")}` : "";
      throw new Failure("SecretMissing", `Secret "${ref.name}" does not exist. Create it${needed}.`);
    }
    const values: Record<string, string> = {};
    for (const key of [...keys.required, ...(keys.optional ?? [])]) {
      const bytes = Object.hasOwn(data, key) ? data[key] : undefined;
      if (!bytes) continue;
      const value = decodeText(bytes).replace(/[\r\n]+$/, "");
      values[key] = value;
      if (!PUBLIC_KEYS.has(key)) this.mask(value);
    }
    const missing = keys.required.filter((key) => !Object.hasOwn(values, key));
    if (missing.length > 0) {
      const present = Object.keys(data).join(", ") || "none";
      throw new Failure(
        "SecretMissing",
        `Secret "${ref.name}" lacks the key ${missing.join(", ")} (its keys: ${present}). Add what is missing.`,
      );
    }
    return values as Record<Required, string> & Partial<Record<Optional, string>>;
  }

  /** Also hides a value that was derived from a Secret, such as a token. */
  mask(value: string): void {
    if (value.length < SHORTEST_MASKED) return;
    this.#handedOut.add(value).add(encodeURIComponent(value)).add(JSON.stringify(value).slice(1, -1));
  }

  redact(text: string): string {
    const longestFirst = [...this.#handedOut].sort((a, b) => b.length - a.length);
    return longestFirst.reduce((clean, value) => clean.replaceAll(value, "***"), text);
  }
}
