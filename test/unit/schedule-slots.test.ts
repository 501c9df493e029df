import { expect, test } from "vitest";
import { delayOf, parseTimetable, slotsBetween, timeText } from "../../src/schedules/slots.ts";

async function slots(expression, zone, from, until) {
  return (await slotsBetween(parseTimetable(expression, zone), Date.parse(from), Date.parse(until))).map(timeText);
}

const SPRING = ["2027-03-13T00:00Z", "2027-03-16T00:00Z"];
const AUTUMN = ["2027-11-06T00:00Z", "2027-11-09T00:00Z"];

test.each([
  ["30 2 * * *", SPRING, ["2027-03-13T07:30:00Z", "2027-03-14T07:00:00Z", "2027-03-15T06:30:00Z"]],
  ["30 1 * * *", SPRING, ["2027-03-13T06:30:00Z", "2027-03-14T06:30:00Z", "2027-03-15T05:30:00Z"]],
  ["30 2 * * *", AUTUMN, ["2027-11-06T06:30:00Z", "2027-11-07T07:30:00Z", "2027-11-08T07:30:00Z"]],
  ["30 1 * * *", AUTUMN, ["2027-11-06T05:30:00Z", "2027-11-07T05:30:00Z", "2027-11-08T06:30:00Z"]],
])("%s runs once a day in New York across %j", async (expression, days, expected) => {
  expect(await slots(expression, "America/New_York", ...days)).toEqual(expected);
});

test("a process that starts during a change of the clocks finds the same next slot as one that ran all along", () => {
  for (const expression of ["30 1 * * *", "30 2 * * *", "30 1,2 * * *", "30 * * * *"]) {
    const timetable = parseTimetable(expression, "America/New_York");
    for (const night of ["2027-03-14T04:00Z", "2027-11-07T04:00Z"].map(Date.parse)) {
      let next = timetable(night);
      for (let now = night; now < night + 5 * 3_600_000; now += 600_000) {
        if (next <= now) next = timetable(next);
        expect(timeText(timetable(now)), `${expression} at ${timeText(now)}`).toBe(timeText(next));
      }
    }
  }
});

test("an hourly schedule leaves no hour out when the clocks go back", async () => {
  expect(await slots("@hourly", "America/New_York", "2027-11-07T04:00Z", "2027-11-08T05:00Z")).toHaveLength(25);
});

test.each([
  ["@daily", "Asia/Kolkata", "2027-01-01T18:30:00Z"],
  ["@weekly", "UTC", "2027-01-03T00:00:00Z"],
  ["@monthly", "UTC", "2027-02-01T00:00:00Z"],
  [" 5/15 * * * *\n", "UTC", "2027-01-01T00:05:00Z"],
  ["0 6 * * MON", "Europe/Berlin", "2027-01-04T05:00:00Z"],
  ["0 0 29 2 *", "UTC", "2028-02-29T00:00:00Z"],
])("%j in %s", (expression, zone, expected) => {
  expect(timeText(parseTimetable(expression, zone)(Date.parse("2027-01-01T00:00Z")))).toBe(expected);
});

test.each([
  ["61 * * * *", "UTC", /minute: 61/],
  ["0 0 0 * * *", "UTC", /exactly 5 parts/],
  ["0 0 30 2 *", "UTC", /never comes/],
  ["@reboot", "UTC", /not supported/],
  ["*/0 * * * *", "UTC", /not a schedule/],
  ["2030-01-01T00:00:00", "UTC", /colon/],
  ["CRON_TZ=UTC 0 0 * * *", "UTC", /belongs in timeZone/],
  ["@daily", "Berlin", /"Berlin" is not a time zone/],
])("%j in %s is refused with the reason", (expression, zone, message) => {
  expect(() => parseTimetable(expression, zone)).toThrow(
    expect.objectContaining({ reason: "InvalidSpec", message: expect.stringMatching(message) }),
  );
});

test("jitter spreads schedules over the whole span, and stays below it", () => {
  const delays = Array.from({ length: 200 }, (_, index) => delayOf(`shop/schedule-${index}`, 600_000));
  expect(new Set(delays.map((ms) => Math.floor(ms / 60_000)))).toEqual(new Set([0, 1, 2, 3, 4, 5, 6, 7, 8, 9]));
  expect(delayOf("shop/nightly", 0)).toBe(0);
});
