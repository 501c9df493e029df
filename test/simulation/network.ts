import { Failure } from "../../src/base/failure.ts";
import { ApiFailure } from "../../src/kube/client.ts";

export const SECRET = "hunter2-hunter2";
const SLOW_MS = 20_000;
const MAX_LATENCY_MS = 8;

/** Each quotes the password, as a careless server would. */
const FAILURES = {
  api: () => new ApiFailure(503, "etcd is unavailable"),
  store: () => new Failure("StorageUnreachable", "The store keeps failing."),
  database: () => new Failure("TargetUnreachable", `The database refused admin:${SECRET}.`),
};

/** The kinds of call that a step can wait for, and that a fault can strike. */
export const MOMENTS = {
  call: () => true,
  api: ({ port }) => port === "api",
  "api write": ({ port, isWrite, route }) => port === "api" && isWrite && route.plural !== "events",
  "record write": ({ isWrite, route }) => isWrite && route?.plural === "configmaps",
  "status write": ({ route }) => route?.isStatus === true,
  store: ({ port }) => port === "store",
  "store write": ({ port, isWrite }) => port === "store" && isWrite,
  publish: ({ verb }) => verb === "create",
  remove: ({ verb }) => verb === "remove",
  database: ({ port }) => port === "database",
  plan: ({ verb }) => verb === "plan",
  snapshot: ({ verb }) => verb === "snapshot",
  download: ({ verb }) => verb === "download",
  write: ({ verb }) => verb === "write",
  "read back": ({ verb }) => verb === "readBack",
  "clean up": ({ verb }) => verb === "cleanUp",
};

/** Carries calls from the product to the stand-ins: late, out of order, and with the faults that a history asks for. */
export class Network {
  /** `{on, how, times, untilMs}`, where `on` is one of MOMENTS and `how` is refuse, lose, slow or hang. */
  faults = [];
  watchLagMs = 0;
  /** All the time that faults have added to calls and watches: how out of date the operator's knowledge may be. */
  delayedMs = 0;
  /** The call whose effect is taking place. */
  current;
  /** `{moment, left}`: a call that brings `left` to 0 takes effect, and its reply waits for the next step. */
  awaited;
  #watches = [];
  #loop;
  #onCall;

  constructor(loop, onCall) {
    this.#loop = loop;
    this.#onCall = onCall;
  }

  call(call, signal, effect) {
    if (signal?.aborted) return Promise.reject(signal.reason);
    const how = this.#faultFor(call);
    if (how === "slow") this.delayedMs += SLOW_MS;
    return new Promise((resolve, reject) => {
      if (how === "hang" || how === "slow") signal?.addEventListener("abort", () => reject(signal.reason));
      if (how === "hang") return this.#onCall(call, how);
      this.#loop.after(how === "slow" ? SLOW_MS : this.#latencyMs(), () => {
        if (how === "slow" && signal?.aborted) return;
        const { value, error } = this.#arrive(call, how, effect);
        const reply = () => (signal?.aborted ? reject(signal.reason) : error ? reject(error) : resolve(value));
        const isAwaited = this.awaited && MOMENTS[this.awaited.moment](call) && --this.awaited.left === 0;
        if (isAwaited) this.#loop.after(0, reply);
        else reply();
      });
    });
  }

  /** Gives a function that carries a watch's lines to the process that opened it, in order. */
  openWatch(end) {
    const loop = this.#loop;
    const { process } = loop;
    let lastMs = 0;
    this.#watches.push(() => loop.after(0, end, process));
    return (deliver) => {
      lastMs = Math.max(lastMs, loop.nowMs + this.#latencyMs() + this.watchLagMs);
      loop.after(lastMs - loop.nowMs, deliver, process);
    };
  }

  cutWatches() {
    for (const cut of this.#watches.splice(0)) cut();
  }

  #arrive(call, how, effect) {
    this.current = call;
    try {
      this.#onCall(call, how);
      const value = how === "refuse" ? undefined : effect();
      return how === "refuse" || how === "lose" ? { error: FAILURES[call.port]() } : { value };
    } catch (error) {
      // Anything else is a broken rule or a fault of the simulation's, and the product must not get to swallow it.
      if (!(error instanceof Failure)) throw error;
      return { error };
    } finally {
      this.current = undefined;
    }
  }

  #faultFor(call) {
    const fault = this.faults.find(
      ({ on, times, untilMs }) => times > 0 && untilMs > this.#loop.nowMs && MOMENTS[on](call),
    );
    if (fault) fault.times--;
    return fault?.how;
  }

  #latencyMs() {
    return 1 + this.#loop.random.below(MAX_LATENCY_MS);
  }
}
