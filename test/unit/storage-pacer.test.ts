import { afterEach, expect, test, vi } from "vitest";
import { Pacer } from "../../src/storage/pacer.ts";
import { signal } from "./archive-samples.ts";

afterEach(() => vi.useRealTimers());

test("transfers share one limit, and idle time is not saved up", async () => {
  vi.useFakeTimers();
  const pacer = new Pacer("100k");
  await vi.advanceTimersByTimeAsync(60_000);
  let moved = 0;
  const transfer = async () => {
    for await (const slice of pacer.pace(Buffer.alloc(500_000), signal)) moved += slice.length;
  };
  const done = Promise.all([transfer(), transfer()]);
  await vi.advanceTimersByTimeAsync(5000);
  expect(moved).toBe(510_000);
  await vi.advanceTimersByTimeAsync(5000);
  await done;
  expect(moved).toBe(1_000_000);
});
