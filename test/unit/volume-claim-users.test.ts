import { expect, onTestFinished, test, vi } from "vitest";
import { ClaimWatch } from "../../src/engines/volume/claim-users.ts";

test("a pod that comes and goes in the middle of a restore is remembered, even through an outage", async () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const answers = [[], undefined, ["app-0"], []];
  const users = async () => answers.shift() ?? Promise.reject(new Error("The API server is down."));
  {
    using watch = new ClaimWatch(users);
    await vi.advanceTimersByTimeAsync(10_000);
    expect(await watch.visitors(new AbortController().signal)).toEqual(["app-0"]);
  }
  await vi.advanceTimersByTimeAsync(0);
  expect(vi.getTimerCount()).toBe(0);
});
