import { createHash } from "node:crypto";
import { setImmediate as breathe } from "node:timers/promises";
import { Cron } from "croner";
import { Failure, messageOf } from "../base/failure.ts";
import { printable } from "../base/text.ts";

/** Finding a slot takes about 0.2 ms, and weeks of downtime can hold tens of thousands. */
const SLOTS_PER_BREATH = 100;

/** Gives the first slot after an instant. */
export type Timetable = (afterMs: number) => number;

/** A time that the clocks skip runs as the gap ends, and one that they repeat runs once, unless it has a wildcard. */
export function parseTimetable(expression: string, timeZone: string): Timetable {
  try {
    new Intl.DateTimeFormat("en", { timeZone });
  } catch {
    throw new Failure("InvalidSpec", `"${printable(timeZone)}" is not a time zone. Write it like Europe/Berlin.`);
  }
  const refuse = (why: string): Failure =>
    new Failure(
      "InvalidSpec",
      `"${printable(expression)}" is not a schedule: ${printable(why).replace(/^CronPattern: |\.$/g, "")}. ` +
        'Write five fields, as in "30 2 * * *", or a name such as @daily.',
    );
  if (/^\s*(CRON_)?TZ=/.test(expression)) throw refuse("the zone belongs in timeZone");
  // The library would read this as a date on which to run once.
  if (expression.includes(":")) throw refuse("it holds a colon");

  let cron: Cron;
  try {
    const options = { timezone: timeZone, mode: "5-part", fixedTimeRule: "no-wildcard", sloppyRanges: true } as const;
    cron = new Cron(expression.trim(), options);
    if (!cron.nextRun(new Date(0))) throw new Error("that day never comes");
  } catch (error) {
    throw refuse(messageOf(error));
  }
  return (afterMs) => cron.nextRun(new Date(afterMs))?.getTime() ?? Number.POSITIVE_INFINITY;
}

/** The slots after `afterMs`, up to and including `untilMs`. */
export async function slotsBetween(timetable: Timetable, afterMs: number, untilMs: number): Promise<number[]> {
  const slots: number[] = [];
  for (let slot = timetable(afterMs); slot <= untilMs; slot = timetable(slot)) {
    if (slots.push(slot) % SLOTS_PER_BREATH === 0) await breathe();
  }
  return slots;
}

/** Whole seconds below `jitterMs`, the same for a seed in every process. */
export function delayOf(seed: string, jitterMs: number): number {
  const seconds = Math.floor(jitterMs / 1000);
  return seconds > 0 ? (createHash("sha256").update(seed).digest().readUIntBE(0, 6) % seconds) * 1000 : 0;
}

/** As Kubernetes writes times: UTC, in whole seconds. */
export function timeText(ms: number): string {
  return new Date(ms).toISOString().replace(/\.\d+/, "");
}

/** For names, such as `20261220023000`. */
export function slotStamp(slotMs: number): string {
  return timeText(slotMs).replace(/\D/g, "");
}
