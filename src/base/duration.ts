import { Failure } from "./failure.ts";

const UNIT_MS = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000 } as const;

export const DURATION_PATTERN = /^(0|([0-9]{1,9}[dhms]){1,4})$/;

/** Milliseconds in text such as `1h2m3s`, `30d` or `0`. */
export function parseDuration(text: string): number {
  if (!DURATION_PATTERN.test(text)) {
    throw new Failure("InvalidSpec", `${JSON.stringify(text)} is not a duration. Write it like 90s, 1h2m3s or 30d.`);
  }
  let total = 0;
  for (const [, amount, unit] of text.matchAll(/(\d+)([dhms])/g)) {
    total += Number(amount) * UNIT_MS[unit as keyof typeof UNIT_MS];
  }
  return total;
}

/** The two largest units, as in `3d4h` or `12s`. */
export function formatDuration(ms: number): string {
  const parts: string[] = [];
  let rest = Math.max(0, Math.round(ms / 1000) * 1000);
  for (const [unit, size] of Object.entries(UNIT_MS)) {
    const amount = Math.floor(rest / size);
    rest -= amount * size;
    if (amount > 0 || parts.length > 0) parts.push(amount > 0 ? `${amount}${unit}` : "");
  }
  return parts.slice(0, 2).join("") || "0s";
}
