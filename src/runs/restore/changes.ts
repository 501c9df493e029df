import * as z from "zod";
import { type ChangeStatus, changeStatus } from "../../api/restore.ts";

const MAX_SHOWN = 200;
const MAX_SHOWN_BYTES = 96 * 1024;
const MAX_STRETCHES = 2000;

/** Null while it is unknown. */
const outcome = changeStatus.shape.outcome.unwrap().nullable();
export type Outcome = z.output<typeof outcome>;

/**
 * A restore's changes, in a size that does not grow with their number. The whole list is in the manifest of the safety
 * backup, which is the only thing that can undo them.
 */
export const changesSchema = z.object({
  /** For status, failures first. */
  shown: z.array(changeStatus).max(MAX_SHOWN),
  /** Every change's outcome in the order of the plan, as stretches of equal ones. */
  stretches: z.array(z.tuple([outcome, z.int().min(1)])),
});
export type Changes = z.output<typeof changesSchema>;

export function summarize(all: readonly ChangeStatus[]): Changes {
  const stretches: Changes["stretches"] = [];
  for (const change of all) {
    // Past the limit nothing is known of a change, so a rollback undoes it.
    const outcome = stretches.length < MAX_STRETCHES ? (change.outcome ?? null) : null;
    const last = stretches.at(-1);
    if (last && last[0] === outcome) last[1]++;
    else stretches.push([outcome, 1]);
  }

  const rank = ({ outcome }: ChangeStatus): number => (outcome === "Failed" ? 0 : outcome === "RolledBack" ? 1 : 2);
  const shown: ChangeStatus[] = [];
  let bytes = 0;
  for (const change of all.toSorted((a, b) => rank(a) - rank(b)).slice(0, MAX_SHOWN)) {
    bytes += Buffer.byteLength(JSON.stringify(change));
    if (bytes <= MAX_SHOWN_BYTES) shown.push({ ...change });
  }
  return { shown, stretches };
}

export function countOf({ stretches }: Changes, matches: (outcome: Outcome) => boolean = () => true): number {
  return stretches.reduce((sum, [outcome, length]) => sum + (matches(outcome) ? length : 0), 0);
}

export function withOutcomes({ shown, stretches }: Changes, change: (outcome: Outcome) => Outcome): Changes {
  return {
    shown: shown.map((one) => ({ ...one, outcome: change(one.outcome ?? null) ?? undefined })),
    stretches: stretches.map(([outcome, length]) => [change(outcome), length]),
  };
}

/** Those of the plan's whole list whose outcome matches. */
export function select<T>(all: readonly T[], changes: Changes, matches: (outcome: Outcome) => boolean): T[] {
  if (all.length !== countOf(changes)) return [...all];
  let end = 0;
  return changes.stretches.flatMap(([outcome, length]) => {
    end += length;
    return matches(outcome) ? all.slice(end - length, end) : [];
  });
}
