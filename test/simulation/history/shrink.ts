import { play } from "./play.ts";

/** Drops steps and fields for as long as the history still breaks the same rule. Gives `{history, violation}`. */
export async function shrink(history, violation) {
  let smallest = { history, violation };
  for (let hasShrunk = true; hasShrunk; ) {
    hasShrunk = false;
    for (const steps of simpler(smallest.history.steps)) {
      const candidate = { ...history, steps };
      const outcome = await play(candidate);
      hasShrunk = outcome.violation?.rule === violation.rule;
      if (!hasShrunk) continue;
      smallest = { history: candidate, violation: outcome.violation };
      break;
    }
  }
  return smallest;
}

function* simpler(steps) {
  for (let index = steps.length - 1; index >= 0; index--) yield steps.toSpliced(index, 1);
  for (const [index, step] of steps.entries()) {
    if (step.at && step.do !== "wait")
      yield steps.with(index, { do: "wait", at: step.at, ...(step.nth && { nth: step.nth }) });
    for (const key of Object.keys(step)) {
      const { [key]: _, ...rest } = step;
      if (key !== "do") yield steps.with(index, rest);
    }
  }
}
