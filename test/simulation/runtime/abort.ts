import { loop } from "./loop.ts";

/** Node's own would tie `timeout` to real time, and spends more on `any` than a whole request costs here. */
export class AbortSignal {
  aborted = false;
  reason;
  #listeners;
  #followers;

  static any(signals) {
    const signal = new AbortSignal();
    const first = signals.find(({ aborted }) => aborted);
    if (first) return AbortSignal.abort(first.reason);
    for (const leader of signals) {
      leader.#followers ??= [];
      leader.#followers.push(signal);
    }
    return signal;
  }

  static abort(reason) {
    const signal = new AbortSignal();
    signal.trigger(reason);
    return signal;
  }

  static timeout(delayMs) {
    const signal = new AbortSignal();
    loop.after(delayMs, () => signal.trigger(named("TimeoutError", "The operation was aborted due to timeout")));
    return signal;
  }

  throwIfAborted() {
    if (this.aborted) throw this.reason;
  }

  addEventListener(_type, listener) {
    this.#listeners ??= new Set();
    this.#listeners.add(listener);
  }

  removeEventListener(_type, listener) {
    this.#listeners?.delete(listener);
  }

  /** As in Node, every follower reads as aborted before the first listener is called. */
  trigger(reason = named("AbortError", "This operation was aborted")) {
    const reached = [];
    const mark = (signal) => {
      if (signal.aborted) return;
      signal.aborted = true;
      signal.reason = reason;
      reached.push(signal);
      signal.#followers?.forEach(mark);
    };
    mark(this);
    for (const signal of reached) for (const listener of signal.#listeners ?? []) listener();
  }
}

export class AbortController {
  signal = new AbortSignal();

  abort(reason) {
    this.signal.trigger(reason);
  }
}

function named(name, message) {
  return Object.assign(new Error(message), { name });
}
