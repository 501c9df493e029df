import { SLOT_MS, unfinishedBusiness } from "../rules/ending.ts";
import { demand, Violation } from "../rules/violation.ts";
import { loop } from "../runtime/loop.ts";
import { World } from "../world.ts";
import { perform } from "./steps.ts";

/** Longer than the operator's pauses in the midst of work, such as that between two status writes. */
const REST_MS = 1100;
const STEP_LIMIT_MS = 30_000;
/** Longer than any timeout in a history, with the patience of a rollback and of tidying up. */
const ENDING_LIMIT_MS = 3 * 3_600_000;
const MAX_TURNS = 100_000;

let crash;
process.on("unhandledRejection", (error) => {
  // `process.exit` returns here, and what the process does next is of no account.
  if (loop.process.isAlive) crash ??= new Violation("The operator does not crash", error.stack);
});

/**
 * Plays `{seed, steps}`, and gives `{violation, reached, turns}`. A step's `at` says when it comes: at once if absent,
 * at "rest", after the next "slot" of the schedules, or at the `nth` call of one of the network's MOMENTS.
 */
export async function play({ seed, steps }, onTrace) {
  crash = undefined;
  const trace = onTrace && ((line) => onTrace(`${new Date(loop.nowMs).toISOString().slice(11, 23)} ${line}`));
  const world = new World(seed, trace);
  let violation;
  try {
    for (const step of steps) {
      if (step.at) await waitFor(world, step);
      trace?.(JSON.stringify(step));
      perform(world, step);
    }
    await runOn(world);
  } catch (error) {
    const { rule, message } = error instanceof Violation ? error : new Violation("The simulation works", error.stack);
    violation = { rule, message };
  }
  return { violation, reached: world.ledger.reached, turns: loop.turns };
}

function run(isDone, limitMs) {
  return loop.runUntil(() => {
    if (crash) throw crash;
    demand(loop.turns < MAX_TURNS, "The operator comes to rest", `${MAX_TURNS} events`);
    return isDone();
  }, limitMs);
}

async function waitFor(world, { at, nth = 1 }) {
  const { network } = world;
  const isAtRest = () => loop.idleMs > REST_MS + network.watchLagMs;
  if (at === "slot") return run(() => false, SLOT_MS - (loop.nodeMs % SLOT_MS));
  if (at === "rest") return run(isAtRest, STEP_LIMIT_MS).then(() => run(() => false, REST_MS));
  network.awaited = { moment: at, left: nth };
  await run(() => network.awaited.left === 0 || isAtRest(), STEP_LIMIT_MS);
  network.awaited = undefined;
}

/** Lets the faults that are set strike, ends them, and runs until all is as it must be. */
async function runOn(world) {
  const { network } = world;
  await waitFor(world, { at: "rest" });
  world.trace?.("The faults end.");
  Object.assign(network, { faults: [], watchLagMs: 0 });
  await run(() => loop.idleMs > REST_MS && !unfinishedBusiness(world), ENDING_LIMIT_MS);
  const unfinished = unfinishedBusiness(world);
  if (unfinished) throw unfinished;
}
