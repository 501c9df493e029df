import { pino } from "pino";
import { afterEach, describe, expect, test, vi } from "vitest";
import { RunSlots } from "../../src/executors/slots.ts";
import { withHealth } from "../../src/kube/conditions.ts";
import { WorkQueue } from "../../src/kube/queue.ts";

const { signal } = new AbortController();
const settled = () => new Promise(setImmediate);
afterEach(() => vi.useRealTimers());

describe("run slots", () => {
  function slotsWith(limit) {
    const [slots, started, waits] = [new RunSlots(limit), [], {}];
    const turnOf = (id, isUrgent = false) => {
      const [namespace, target] = id.split("/");
      return slots.turnOf({ id, label: id, namespace, target, isUrgent });
    };
    const ask = (id, { isUrgent, addresses = [] } = {}, abort = signal) =>
      turnOf(id, isUrgent)
        .take({ addresses, isJob: false }, abort, (message) => Object.assign(waits, { [id]: message }))
        .then(() => started.push(id));
    const end = async (id) => {
      await settled();
      turnOf(id).release();
      await settled();
    };
    return { slots, started, waits, turnOf, ask, end };
  }

  test("two targets that share an address take turns, and another namespace's run is not named", async () => {
    const { started, waits, ask, end } = slotsWith(4);
    ask("a/db/1", { addresses: ["url", "pod"] });
    ask("a/alias/1", { addresses: ["pod"] });
    ask("b/db/1", { addresses: ["url"] });
    await settled();
    expect(started).toEqual(["a/db/1"]);
    expect(waits["a/alias/1"]).toContain('a/db/1 on target "db", which is the same database');
    expect(waits["b/db/1"]).not.toContain("a/db/1");
    await end("a/db/1");
    expect(started.toSorted()).toEqual(["a/alias/1", "a/db/1", "b/db/1"]);
  });

  test("two runs that each learn the other's address do not wait for each other", async () => {
    const { started, ask, end } = slotsWith(4);
    await Promise.all([ask("a/one/1", { addresses: ["x"] }), ask("a/two/1", { addresses: ["y"] })]);
    ask("a/one/1", { addresses: ["x", "y"] });
    ask("a/two/1", { addresses: ["x", "y"] });
    await end("a/two/1");
    expect(started.slice(2)).toEqual(["a/two/1", "a/one/1"]);
  });

  test("a target has one run at a time, and a restore goes first", async () => {
    const { started, waits, ask, end } = slotsWith(4);
    ask("a/db/1");
    ask("a/db/2");
    ask("a/db/restore", { isUrgent: true });
    ask("b/db/1");
    await end("a/db/1");
    expect(started).toEqual(["a/db/1", "b/db/1", "a/db/restore"]);
    expect(waits["a/db/2"]).toContain("behind a/db/1");
  });

  test("a busy namespace does not starve another", async () => {
    const { started, ask, end } = slotsWith(1);
    for (const id of ["a/1", "a/2", "a/3", "b/1", "b/2"]) ask(id);
    for (const id of ["a/1", "b/1", "a/2", "b/2"]) await end(id);
    expect(started).toEqual(["a/1", "b/1", "a/2", "b/2", "a/3"]);
  });

  test("an interrupted run keeps its target until it has ended", async () => {
    const { turnOf, started, ask, end } = slotsWith(4);
    turnOf("a/db/interrupted").reserve({ addresses: [], isJob: false });
    ask("a/db/new");
    ask("a/db/interrupted");
    await end("a/db/interrupted");
    expect(started).toEqual(["a/db/interrupted"]);
    turnOf("a/db/interrupted").unreserve();
    await settled();
    expect(started).toEqual(["a/db/interrupted", "a/db/new"]);
  });

  test("a run that stops waiting frees nobody else's slot", async () => {
    const { slots, ask } = slotsWith(1);
    const cancel = new AbortController();
    ask("a/db/1");
    const second = ask("a/db/2", {}, cancel.signal);
    cancel.abort(new Error("cancelled"));
    await expect(second).rejects.toThrow("cancelled");
    expect(slots.counts).toMatchObject({ running: 1, waiting: 0 });
  });
});

describe("the work queue", () => {
  const options = { name: "test", concurrency: 2, log: pino({ level: "silent" }), signal };

  test("merges repeats, and never works on one key twice at a time", async () => {
    const calls = [];
    const gate = Promise.withResolvers();
    const queue = new WorkQueue((key) => calls.push(key) && gate.promise, options);
    for (const key of ["a", "a", "a", "b", "c"]) queue.add(key);
    expect(calls).toEqual(["a", "b"]);
    gate.resolve();
    await settled();
    expect(calls.toSorted()).toEqual(["a", "a", "b", "c"]);
  });

  test("serves namespaces in turn", async () => {
    const calls = [];
    const queue = new WorkQueue(async (key) => void calls.push(key), { ...options, concurrency: 1 });
    for (const key of ["a/1", "a/2", "a/3", "b/1", "b/2", "c/1"]) queue.add(key);
    await settled();
    expect(calls).toEqual(["a/1", "b/1", "c/1", "a/2", "b/2", "a/3"]);
  });

  test("keeps a worker from a namespace whose work never ends", async () => {
    const calls = [];
    const reconcile = async (key) => calls.push(key) && (key.startsWith("a/") ? new Promise(() => {}) : undefined);
    const queue = new WorkQueue(reconcile, { ...options, concurrency: 3 });
    for (const key of ["a/1", "a/2", "a/3", "b/1", "b/2"]) queue.add(key);
    await settled();
    expect(calls).toEqual(["a/1", "a/2", "b/1", "b/2"]);
  });

  test("backs off further with each failure, and waits past the 24-day limit of timers", async () => {
    vi.useFakeTimers();
    const month = 31 * 86_400_000;
    const times = [];
    const reconcile = async () => {
      if (times.push(Date.now()) <= 3) throw new Error("not yet");
      return times.length === 4 ? month : undefined;
    };
    new WorkQueue(reconcile, options).add("a");
    await vi.runAllTimersAsync();
    const gaps = times.slice(1).map((time, index) => time - times[index]);
    expect(gaps).toEqual(gaps.toSorted((a, b) => a - b));
    expect([gaps[0] > 0, gaps[3]]).toEqual([true, month]);
  });
});

test("Reconciling and Stalled are never both there, and a condition's time moves only when it flips", () => {
  const health = (state) => ({ state, reason: state, message: "" });
  vi.useFakeTimers({ now: new Date("2026-01-01T00:00:00Z") });
  const retrying = withHealth({}, health("retrying"), 1);
  vi.setSystemTime(new Date("2026-01-02T00:00:00Z"));
  expect(withHealth(retrying, health("stalled"), 2)).toMatchObject({
    observedGeneration: 2,
    conditions: [
      { type: "Ready", status: "False", lastTransitionTime: "2026-01-01T00:00:00Z", observedGeneration: 2 },
      { type: "Stalled", status: "True", lastTransitionTime: "2026-01-02T00:00:00Z", observedGeneration: 2 },
    ],
  });
});
