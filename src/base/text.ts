/** Text as people save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeText(bytes: Buffer): string {
  const [first, second] = bytes;
  const isLittleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const isBigEndian = (first === 0xfe && second === 0xff) || (first === 0 && Boolean(second));
  return new TextDecoder(isLittleEndian ? "utf-16le" : isBigEndian ? "utf-16be" : "utf-8").decode(bytes);
}

/** Makes someone else's text safe for one line of a terminal or a status: no control characters, bounded length. */
export function printable(text: string, maxLength = 500): string {
  const line = text
    .trim()
    .replace(/\s*[\r\n\t]\s*/g, " ")
    .replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, "\ufffd");
  return line.length > maxLength ? `${line.slice(0, maxLength - 1)}…` : line;
}

/** Quoted names for a message, cut short when there are many. */
export function listNames(names: readonly string[], max = 10): string {
  const shown = names.slice(0, max).map((name) => JSON.stringify(printable(name, 100)));
  return shown.join(", ") + (names.length > max ? ` and ${names.length - max} more` : "");
}
