// The bundler puts each export in the place of the global of that name, in the product and its libraries alike.
import { loop } from "./loop.ts";

export { AbortController, AbortSignal } from "./abort.ts";

class VirtualDate extends globalThis.Date {
  constructor(...parts) {
    if (parts.length > 0) super(...parts);
    else super(loop.nodeMs);
  }

  static now() {
    return loop.nodeMs;
  }
}

const virtualSetTimeout = (run, delayMs) => loop.after(Math.max(1, delayMs || 0), run);
const virtualClearTimeout = (event) => event?.cancel();
const monotonicNow = () => loop.nowMs;
const exit = (code) => loop.process.exit(code);
const random = () => loop.random.fraction();

/** These hold no state, and making one takes as long as a tenth of a history. */
function madeOnce(Class) {
  const made = new Map();
  return function make(...settings) {
    const key = JSON.stringify(settings);
    if (!made.has(key)) made.set(key, new Class(...settings));
    return made.get(key);
  };
}
const DateTimeFormat = madeOnce(globalThis.Intl.DateTimeFormat);
const Collator = madeOnce(globalThis.Intl.Collator);

export {
  Collator as "Intl.Collator",
  DateTimeFormat as "Intl.DateTimeFormat",
  exit as "process.exit",
  monotonicNow as "performance.now",
  random as "Math.random",
  VirtualDate as Date,
  virtualClearTimeout as clearTimeout,
  virtualSetTimeout as setTimeout,
};
