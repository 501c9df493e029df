import { Failure } from "./failure.ts";

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;

const FACTORS: Record<string, number> = { k: 1e3, M: 1e6, G: 1e9, Ki: KiB, Mi: MiB, Gi: GiB };

export const SIZE_PATTERN = /^([1-9][0-9]{0,11})(k|M|G|Ki|Mi|Gi)?$/;

/** Bytes in a Kubernetes-style quantity such as `50Mi`. */
export function parseSize(text: string): number {
  const match = SIZE_PATTERN.exec(text);
  if (!match) throw new Failure("InvalidSpec", `${JSON.stringify(text)} is not a size. Write it like 500k or 50Mi.`);
  return Number(match[1]) * (FACTORS[match[2] ?? ""] ?? 1);
}

export function formatSize(bytes: number): string {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];
  const power = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${(bytes / KiB ** power).toFixed(power === 0 ? 0 : 1)} ${units[power]}`;
}
