import type { Change } from "../api/restore.ts";
import { Failure } from "../base/failure.ts";
import { listNames } from "../base/text.ts";

/** Fails with PlanOutdated unless a plan made now has the same changes as the one that the safety backup covers. */
export function assertSameChanges(planned: Change[], now: Change[]): void {
  const keyOf = ({ kind, name, action, note }: Change): string => JSON.stringify([kind, name, action, note]);
  const [before, after] = [new Set(planned.map(keyOf)), new Set(now.map(keyOf))];
  const differing = [
    ...planned.filter((change) => !after.has(keyOf(change))),
    ...now.filter((change) => !before.has(keyOf(change))),
  ];
  if (differing.length > 0) throw planOutdated(listNames([...new Set(differing.map(({ name }) => name))], 3));
}

export function planOutdated(what: string): Failure {
  return new Failure(
    "PlanOutdated",
    `In the target, ${what} changed after the restore was planned. Keep clients away, then restore again.`,
  );
}
