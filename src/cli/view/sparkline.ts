const BARS = "▁▂▃▄▅▆▇█";

/** One bar per value, on a scale from zero: a steady size is flat, and one that halves is half as high. */
export function sparkline(values: number[]): string {
  const largest = Math.max(1, ...values);
  return values.map((value) => BARS[Math.round(((BARS.length - 1) * value) / largest)]).join("");
}
