import { expect, test } from "vitest";
import { PUT_BACK } from "./put-back.ts";
import { REGRESSIONS } from "./regressions.ts";
import { describeFailure, Simulator } from "./simulator.ts";

const SEEDS = { first: 1, count: 2000 };
/** A run in which none of the histories gets this far has stopped proving anything. */
const OUTCOMES = [
  "backup Completed",
  "backup Cancelled",
  "backup copied",
  "scheduled backup Completed",
  "restore Restored",
  "restore RolledBack",
  "restore PartlyWritten",
  "restore Skipped",
  "restore undone",
  "restore re-created after writing",
  "drill Restored",
  "latest restored",
  "failed as LatestAmbiguous",
  "failed as NotScratch",
  "deleted by deletionPolicy",
  "deleted by retention",
  "deleted by keepSafetyBackups",
  "deletion refused: BackupHeld",
  "operator ended while writing",
  "Job started",
];

test("2,000 histories break no rule", { timeout: 600_000 }, async () => {
  using simulator = await Simulator.start({ workers: 2 });
  const { played, reached, failures } = await simulator.run(SEEDS);
  if (failures.length > 0) expect.fail(describeFailure(await simulator.shrink(failures[0].seed)));
  expect(played).toBe(SEEDS.count);
  expect(OUTCOMES.filter((outcome) => !(reached[outcome] >= 10))).toEqual([]);
});

test("the histories that once broke a rule no longer do", async () => {
  using simulator = await Simulator.start();
  for (const [title, history] of Object.entries(REGRESSIONS)) {
    expect.soft((await simulator.replay({ history })).violation, title).toBeUndefined();
  }
});

test.each(Object.entries(PUT_BACK))("the fault %s is found when it is put back", async (_, { rule, edits }) => {
  using simulator = await Simulator.start({ edits });
  const [failure] = (await simulator.run({ ...SEEDS, rule })).failures;
  expect(failure?.rule).toBe(rule);
  const { history } = await simulator.shrink(failure.seed);
  expect(history.steps.length).toBeLessThanOrEqual(10);
  expect((await simulator.replay({ history })).violation.rule).toBe(rule);
});
