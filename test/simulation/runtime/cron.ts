// What the product gets in the place of croner: the same, but it remembers, as all histories ask about the same day.
import { Cron as RealCron } from "croner";

const known = new Map();

export class Cron {
  #cron;
  #answers;

  constructor(...settings) {
    const key = JSON.stringify(settings);
    if (!known.has(key)) known.set(key, [new RealCron(...settings), new Map()]);
    [this.#cron, this.#answers] = known.get(key);
  }

  nextRun(after) {
    const second = Math.floor(after / 1000);
    if (!this.#answers.has(second)) this.#answers.set(second, this.#cron.nextRun(after));
    return this.#answers.get(second);
  }
}
