import { noise } from "./data.ts";

const VOCABULARY = 30_000;
const WORDS_EACH = 120;
const LETTERS = "eeeeetttaaaooiinnsshhrrdlcumwfgypbvk";

/** JSON lines of made-up prose. Its words follow Zipf's law, so that a stronger compressor finds more in it. */
export function* articles(): Generator<string, never> {
  const numbers = (function* (): Generator<number, never> {
    for (const chunks = noise(); ; ) {
      const bytes = chunks.next().value;
      for (let at = 0; at < bytes.length; at += 4) yield bytes.readUInt32LE(at) / 2 ** 32;
    }
  })();
  const below = (limit: number): number => Math.floor(numbers.next().value * limit);
  const words = Array.from({ length: VOCABULARY }, () =>
    Array.from({ length: 3 + below(8) }, () => LETTERS[below(LETTERS.length)]).join(""),
  );
  const word = (): string | undefined => words[Math.floor(VOCABULARY ** numbers.next().value) - 1];
  for (let id = 0; ; id++) yield JSON.stringify({ id, text: Array.from({ length: WORDS_EACH }, word).join(" ") });
}
