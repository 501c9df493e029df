// The bundle's entry point: a process that plays the histories which its parent orders.
import { generate } from "./history/generate.ts";
import { play } from "./history/play.ts";
import { shrink } from "./history/shrink.ts";

const orders = {
  async seeds({ first, count }) {
    const tally = { reached: {}, failures: [] };
    // Most errors are expected ones, and their stacks would take a tenth of the time.
    Error.stackTraceLimit = 0;
    for (let seed = first; seed < first + count; seed++) {
      const { violation, reached } = await play(generate(seed));
      for (const name of reached) tally.reached[name] = (tally.reached[name] ?? 0) + 1;
      if (violation) tally.failures.push({ seed, ...violation });
    }
    Error.stackTraceLimit = 10;
    return tally;
  },

  async shrink({ seed }) {
    const history = generate(seed);
    const { violation } = await play(history);
    if (!violation) throw new Error(`Seed ${seed} does not fail when it is played again.`);
    return shrink(history, violation);
  },

  async replay({ seed, history = generate(seed) }) {
    const trace = [];
    const { violation } = await play(history, (line) => trace.push(line));
    return { history, violation, trace };
  },
};

process.on("message", ({ order, ...details }) =>
  orders[order](details).then(
    (result) => process.send({ result }),
    (error) => process.send({ error: error.stack }),
  ),
);
