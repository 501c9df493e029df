const ESCAPES: Record<string, string> = { t: "\t", n: "\n", r: "\r", f: "\f" };

/** Reads what Java's `Properties.store` writes: Latin-1, one pair a line. */
export function parseProperties(bytes: Buffer): Map<string, string> {
  const pairs = new Map<string, string>();
  for (const line of bytes.toString("latin1").split(/[\r\n]+/)) {
    const at = line.indexOf("=");
    if (at < 0 || line.startsWith("#") || line.startsWith("!")) continue;
    const value = line
      .slice(at + 1)
      .trimStart()
      .replace(/\\(?:u([0-9a-fA-F]{4})|(.))/g, (_, code: string | undefined, plain: string) =>
        code ? String.fromCharCode(Number.parseInt(code, 16)) : (ESCAPES[plain] ?? plain),
      );
    pairs.set(line.slice(0, at).trim(), value);
  }
  return pairs;
}

export function formatProperties(pairs: Record<string, string>): Buffer {
  const escaped = (value: string): string =>
    value.replace(/[^\w,.-]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
  const lines = Object.entries(pairs).map(([key, value]) => `${key}=${escaped(value)}\n`);
  return Buffer.from(lines.join(""));
}
