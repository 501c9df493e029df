/** A seeded source of chance (mulberry32), with the ways to draw from it that histories need. */
export class Random {
  #state;

  constructor(seed) {
    // Neighbouring seeds must not give neighbouring streams.
    this.#state = Math.imul(seed ^ (seed >>> 15), 0x85ebca6b) ^ 0x9e3779b9;
  }

  fraction() {
    this.#state = (this.#state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(this.#state ^ (this.#state >>> 15), 1 | this.#state);
    mixed = (mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed)) ^ mixed;
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  }

  below(limit) {
    return Math.floor(this.fraction() * limit);
  }

  oneOf(...choices) {
    return choices[this.below(choices.length)];
  }

  /** One of the choices in `percent` of all draws, and otherwise undefined. */
  sometimes(percent, ...choices) {
    if (this.below(100) >= percent) return undefined;
    return choices.length > 0 ? this.oneOf(...choices) : true;
  }

  /** Draws from `[weight, choice]` pairs. */
  weighted(pairs) {
    let left = this.fraction() * pairs.reduce((sum, [weight]) => sum + weight, 0);
    for (const [weight, choice] of pairs) {
      left -= weight;
      if (left < 0) return choice;
    }
    return pairs.at(-1)[1];
  }
}
