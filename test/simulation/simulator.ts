import { fork } from "node:child_process";
import { bundleSimulation } from "./bundle.ts";

const BATCH = 50;

/** Plays histories in processes of their own, as the simulation needs an event loop to itself. */
export class Simulator {
  #workers;

  static async start({ workers = 1, edits } = {}) {
    const path = await bundleSimulation(edits);
    // Histories make much short-lived garbage, and the cores are better spent on more of them than on helper threads.
    const execArgv = ["--max-semi-space-size=64", "--min-semi-space-size=64", "--single-threaded-gc"];
    return new Simulator(Array.from({ length: workers }, () => fork(path, { execArgv })));
  }

  constructor(workers) {
    this.#workers = workers;
  }

  /** Plays `count` seeds from `first` on. Unless `keepGoing`, it stops soon after a failure, of `rule` if given. */
  async run({ first, count, keepGoing = false, rule, onProgress }) {
    const total = { played: 0, reached: {}, failures: [] };
    let next = first;
    const work = async (worker) => {
      while (next < first + count && (keepGoing || total.failures.length === 0)) {
        const batch = { first: next, count: Math.min(BATCH, first + count - next) };
        next += batch.count;
        const { reached, failures } = await ask(worker, { order: "seeds", ...batch });
        for (const [name, times] of Object.entries(reached)) total.reached[name] = (total.reached[name] ?? 0) + times;
        total.failures.push(...failures.filter((one) => one.rule === (rule ?? one.rule)));
        total.played += batch.count;
        onProgress?.(total);
      }
    };
    await Promise.all(this.#workers.map(work));
    total.failures.sort((a, b) => a.seed - b.seed);
    return total;
  }

  /** Gives `{history, violation}` for the shortest history found that breaks the same rule. */
  shrink(seed) {
    return ask(this.#workers[0], { order: "shrink", seed });
  }

  /** Plays `{seed}` or `{history}`, and gives `{history, violation, trace}`. */
  replay(what) {
    return ask(this.#workers[0], { order: "replay", ...what });
  }

  [Symbol.dispose]() {
    for (const worker of this.#workers) worker.kill();
  }
}

function ask(worker, order) {
  return new Promise((resolve, reject) => {
    const onExit = (code) => reject(new Error(`The simulation's process ended with code ${code}.`));
    worker.once("exit", onExit).once("message", ({ result, error }) => {
      worker.off("exit", onExit);
      if (error) reject(new Error(error));
      else resolve(result);
    });
    worker.send(order);
  });
}

/** A history as source text, one step to a line, fit for regressions.ts. */
export function describeFailure({ history: { seed, steps }, violation }) {
  const lines = steps.map(
    (step) =>
      `  ${JSON.stringify(step)
        .replace(/"(\w+)":/g, " $1: ")
        .replace(/}$/, " }")},`,
  );
  return [violation.message, `seed: ${seed},`, "steps: [", ...lines, "],"].join("\n");
}
