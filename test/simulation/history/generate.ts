import { Random } from "../runtime/random.ts";
import { disturbance } from "./disturbances.ts";
import { PLOTS } from "./plots.ts";

const JOBS_PERCENT = 10;
const RUNS = ["backup", "restore", "schedule"];

/** The history of a seed: a plot of things that users do, with disturbances in between. */
export function generate(seed) {
  const random = new Random(seed);
  const [plot, favourites] = random.weighted(PLOTS);
  const usesJobs = random.sometimes(JOBS_PERCENT);
  const bias = usesJobs ? [...favourites, "endPod", "endPod"] : favourites;
  const steps = [];
  for (const step of plot(random)) {
    if (!step) continue;
    if (step.do === "disturb") {
      const count = random.weighted(step.counts);
      for (let done = 0; done < count; done++) steps.push(...disturbance(random, { ...step, bias }));
    } else steps.push(usesJobs && RUNS.includes(step.do) ? { ...step, job: random.sometimes(85) } : step);
  }
  // Drops the fields that chance left out.
  return JSON.parse(JSON.stringify({ seed, steps }));
}
