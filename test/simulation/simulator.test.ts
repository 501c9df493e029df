import { expect, test } from "vitest";
import { Simulator } from "./simulator.ts";

test("a seed replays exactly, whatever its process has played before", async () => {
  using fresh = await Simulator.start();
  using used = await Simulator.start();
  await used.run({ first: 1000, count: 50, keepGoing: true });
  const seeds = Array.from({ length: 40 }, (_, index) => index + 1);
  const traces = new Map();
  for (const seed of seeds) traces.set(seed, (await fresh.replay({ seed })).trace.join("\n"));
  for (const seed of seeds.toReversed()) expect((await used.replay({ seed })).trace.join("\n")).toBe(traces.get(seed));
  expect(new Set(traces.values()).size).toBe(seeds.length);
});

test("a fault whose place in the source has gone is not silently left out", async () => {
  const edits = [{ file: "src/base/size.ts", find: "no such text", put: "" }];
  await expect(Simulator.start({ edits })).rejects.toThrow('src/base/size.ts no longer has exactly one "no such text"');
});
