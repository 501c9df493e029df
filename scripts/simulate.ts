// `npm run simulate`. See docs/simulation.md.
import { availableParallelism } from "node:os";
import { parseArgs } from "node:util";
import { PUT_BACK } from "../test/simulation/put-back.ts";
import { describeFailure, Simulator } from "../test/simulation/simulator.ts";

const USAGE = `npm run simulate -- [COUNT] [--seed FIRST] [--workers N] [--keep-going]
npm run simulate -- --replay SEED [--shrunk]
npm run simulate -- [COUNT] --put-back NAME|all`;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seed: { type: "string", default: "1" },
    workers: { type: "string", default: String(availableParallelism()) },
    "keep-going": { type: "boolean", default: false },
    replay: { type: "string" },
    shrunk: { type: "boolean", default: false },
    "put-back": { type: "string" },
  },
});

function refuse(problem: string): never {
  console.error(`${problem}\n${USAGE}`);
  process.exit(2);
}

function wholeNumber(text: string): number {
  return /^[1-9]\d{0,8}$/.test(text) ? Number(text) : refuse(`"${text}" is not a whole number above 0.`);
}

const seeds = { first: wholeNumber(values.seed), count: wholeNumber(positionals[0] ?? "10000") };
const workers = wholeNumber(values.workers);

async function search(): Promise<boolean> {
  using simulator = await Simulator.start({ workers });
  const startedMs = performance.now();
  let told = 0;
  const onProgress = ({ played, failures }): void => {
    for (const { seed, rule } of failures.slice(told)) console.error(`Seed ${seed} fails: ${rule}`);
    told = failures.length;
    if (played % 10_000 === 0) console.error(`${played} played, ${failures.length} failed`);
  };
  const { played, reached, failures } = await simulator.run({ ...seeds, keepGoing: values["keep-going"], onProgress });
  const seconds = (performance.now() - startedMs) / 1000;
  for (const name of Object.keys(reached).sort()) console.log(`${String(reached[name]).padStart(8)}  ${name}`);
  console.log(`\n${played} histories from seed ${seeds.first} in ${seconds.toFixed(1)} s: ${failures.length} failed.`);
  for (const same of Map.groupBy(failures, ({ rule }) => rule).values()) {
    const named = same.slice(0, 8).map(({ seed }) => seed);
    console.log(`\n${same.length} like this, such as seeds ${named.join(", ")}:`);
    console.log(describeFailure(await simulator.shrink(named[0])));
  }
  return failures.length === 0;
}

async function replay(seed: number): Promise<boolean> {
  using simulator = await Simulator.start();
  const outcome = await simulator.replay(values.shrunk ? await simulator.shrink(seed) : { seed });
  console.log(outcome.trace.join("\n"));
  console.log(outcome.violation ? describeFailure(outcome) : "No rule was broken.");
  return !outcome.violation;
}

/** Succeeds when each fault is found. */
async function putBack(name: string): Promise<boolean> {
  const names = Object.keys(PUT_BACK);
  if (name !== "all" && !names.includes(name)) refuse(`The faults are: ${names.join(", ")}.`);
  let areAllFound = true;
  for (const one of name === "all" ? names : [name]) {
    using simulator = await Simulator.start({ workers, edits: PUT_BACK[one].edits });
    const [failure] = (await simulator.run({ ...seeds, rule: PUT_BACK[one].rule })).failures;
    areAllFound &&= failure !== undefined;
    console.log(`\n${one}: ${failure ? `found by history ${failure.seed - seeds.first + 1}` : "NOT FOUND"}`);
    if (failure) console.log(describeFailure(await simulator.shrink(failure.seed)));
  }
  return areAllFound;
}

const fault = values["put-back"];
const isGood = await (values.replay ? replay(wholeNumber(values.replay)) : fault ? putBack(fault) : search());
process.exitCode = isGood ? 0 : 1;
