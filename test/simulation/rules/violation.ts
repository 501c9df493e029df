/** A broken rule. `rule` stays the same while a history shrinks; `detail` names the things. */
export class Violation extends Error {
  constructor(rule, detail) {
    super(`${rule}: ${detail}`);
    this.rule = rule;
  }
}

export function demand(holds, rule, detail) {
  if (!holds) throw new Violation(rule, detail);
}
