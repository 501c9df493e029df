import { after } from "./waiting.ts";

/** The time of day, and timers that follow it. */
export interface Clock {
  now(): number;
  after(delayMs: number, callback: () => void): Disposable;
}

export const systemClock: Clock = { now: Date.now, after };
