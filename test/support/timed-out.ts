import { vi } from "vitest";

/**
 * A restore whose `spec.timeout` of one second passes only once `hangs` has resolved, however slow the machine is.
 * Not for concurrent tests: it takes the next timer of that length for the run's.
 */
export async function restoreThatTimesOut(runs, spec, hangs: Promise<unknown>) {
  const { setTimeout: real } = globalThis;
  const spy = vi.spyOn(globalThis, "setTimeout").mockImplementation((callback, ms, ...rest) => {
    if (ms !== 1000) return real(callback, ms, ...rest);
    spy.mockRestore();
    hangs.then(callback, callback);
  });
  // Created in the future, so that none of the second is used up.
  return await runs.restore({ ...spec, timeout: "1s" }, { context: { createdAt: new Date(Date.now() + 60_000) } });
}

/** Resolves when the proxy has a request that matches, which it never answers. */
export function hangingAt(proxy, rule): Promise<void> {
  return new Promise((resolve) => proxy.addRule({ ...rule, hold: () => new Promise(() => resolve()) }));
}
