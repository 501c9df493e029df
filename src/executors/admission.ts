import { toFailure } from "../base/failure.ts";
import { digestOfPins, narrowed, type Pins, parsePins, pin } from "../runs/pins.ts";
import { identitiesOf } from "../tenant/locate.ts";
import type { Course, Executor } from "./executor.ts";

/** The operator need not be able to reach a database that a Job works on. */
const IDENTIFY_MS = { inProcess: 60_000, forJob: 3000 };

/** Fixes what the run's names mean, chooses its executor, and waits until it has that database to itself. */
export async function admit(
  course: Course,
  choose: (pins: Pins) => Executor,
  signal: AbortSignal,
): Promise<{ pins: Pins; executor: Executor }> {
  const { assignment, journal } = course;
  const { turn, trusted, tenant } = assignment;
  const { record } = journal;
  const wanted = journal.procedure.wants(record);
  const saved = record.stage !== "Pending" || assignment.isAdmitted ? parsePins(record.pins) : undefined;
  const hasToWait = ({ addresses }: Pins, { isJob }: Executor): Promise<boolean> =>
    turn.take({ addresses, isJob }, signal, (message) => void course.wait({ reason: "Queued", message }));

  if (saved && (!trusted || trusted.pinned?.digest === digestOfPins(record.pins))) {
    const executor = choose(saved);
    await hasToWait(saved, executor);
    return { pins: saved, executor };
  }

  // After a wait the names may mean something else, and only what is read under the lock counts.
  for (;;) {
    const pins = narrowed(await pin(tenant, wanted, signal), saved, wanted.target);
    const executor = choose(pins);
    if (await hasToWait(pins, executor)) continue;
    pins.addresses.push(...(await identify(course, pins, executor, signal)));
    if (await hasToWait(pins, executor)) continue;

    journal.apply({ is: "pinned", pins });
    if (trusted) trusted.pinned = { digest: digestOfPins(pins), addresses: pins.addresses };
    return { pins, executor };
  }
}

/** A lasting failure is left for the run to meet, which tells it in its place among the other checks. */
async function identify(
  { assignment, journal }: Course,
  pins: Pins,
  { isJob }: Executor,
  signal: AbortSignal,
): Promise<string[]> {
  const limitMs = isJob ? IDENTIFY_MS.forJob : IDENTIFY_MS.inProcess;
  return identitiesOf(assignment.tenant, pins.target, { limitMs, signal }).catch((error: unknown) => {
    signal.throwIfAborted();
    if (isJob || journal.record.stage !== "Pending" || !toFailure(error).isTemporary) return [];
    throw error;
  });
}
