import { formatDuration } from "../base/duration.ts";
import { Failure } from "../base/failure.ts";
import { abortable, deadline } from "../base/waiting.ts";

/** For one turn of a sync, retention or a hold. What a turn has done stays done, so a longer job takes several. */
export const TURN_LIMIT_MS = 30 * 60_000;

/**
 * Does one piece of upkeep with a `shutdown` that also aborts, with TimedOut, when its time is up. A store that
 * trickles, or a disk that hangs, must not keep a worker that other namespaces wait for.
 */
export async function inTime<Owner extends { shutdown: AbortSignal }, T>(
  owner: Owner,
  work: (limited: Owner) => Promise<T>,
  limitMs = TURN_LIMIT_MS,
): Promise<T> {
  const message = `It did not end within ${formatDuration(limitMs)}, and will be tried again. Check the storage's speed.`;
  using limit = deadline(owner.shutdown, limitMs, new Failure("TimedOut", message));
  return await abortable(work({ ...owner, shutdown: limit.signal }), limit.signal);
}
