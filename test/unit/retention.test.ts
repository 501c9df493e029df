import fc from "fast-check";
import { expect, test } from "vitest";
import { retained } from "../../src/catalog/retention.ts";

const START = Date.parse("2026-10-01T00:00Z");
const NOW = Date.parse("2030-01-01T00:00Z");
const RUNS = { seed: 7, numRuns: 60 };

const count = fc.integer({ min: 0, max: 5 });
const rules = { keepLast: count, keepHourly: count, keepDaily: count, keepWeekly: count, keepMonthly: count };
const policies = fc.record(
  { ...rules, keepYearly: count, keepWithin: fc.constantFrom("0", "90m", "2d", "40d12h") },
  { requiredKeys: [] },
);
const zones = fc.constantFrom("UTC", "America/New_York", "Asia/Kathmandu", "Australia/Lord_Howe");
const histories = fc
  .uniqueArray(fc.oneof(fc.nat(3000), fc.nat(700_000)), { minLength: 1, maxLength: 40 })
  .map((minutes) => minutes.map((minute) => ({ timeMs: START + minute * 60_000 })));

const keep = (backups, policy, timeZone) => retained(backups, policy, { timeZone, nowMs: NOW });
const inOrder = (backups) => [...backups].sort((a, b) => a.timeMs - b.timeMs);
const property = (check) => fc.assert(fc.property(histories, policies, zones, check), RUNS);

test("the newest backup is always kept, whatever the order of the list", () => {
  property((backups, policy, zone) => {
    const kept = keep(backups, policy, zone);
    expect(kept.has(inOrder(backups).at(-1))).toBe(true);
    expect(inOrder(keep(backups.toReversed(), policy, zone))).toEqual(inOrder(kept));
  });
});

test("applying a policy again removes nothing more", () => {
  property((backups, policy, zone) => {
    const kept = [...keep(backups, policy, zone)];
    expect(keep(kept, policy, zone).size).toBe(kept.length);
  });
});

test("a policy keeps exactly what its rules keep one by one", () => {
  property((backups, policy, zone) => {
    const active = Object.entries(policy).filter(([, value]) => value && value !== "0");
    const union = active.flatMap(([rule, value]) => [...keep(backups, { [rule]: value }, zone)]);
    expect(inOrder(keep(backups, policy, zone))).toEqual(inOrder(new Set(active.length > 0 ? union : backups)));
  });
});

test("expiring after every backup ends with the same backups as expiring once", () => {
  property((backups, { keepWithin: _, ...policy }, zone) => {
    const history = inOrder(backups).slice(0, 12);
    let stepwise = [];
    for (const backup of history) stepwise = keep([...stepwise, backup], policy, zone);
    expect(inOrder(stepwise)).toEqual(inOrder(keep(history, policy, zone)));
  });
});

test.each([
  ["days are the zone's", { keepDaily: 2 }, "Asia/Tokyo", ["2027-01-01T14:00Z", "2027-01-01T16:00Z"], []],
  ["and in UTC those are one", { keepDaily: 2 }, "UTC", ["2027-01-01T16:00Z"], ["2027-01-01T14:00Z"]],
  [
    "weeks begin on Monday",
    { keepWeekly: 3 },
    "UTC",
    ["2027-01-03T12:00Z", "2027-01-04T12:00Z"],
    ["2026-12-28T12:00Z"],
  ],
  [
    "keepWithin counts from the newest",
    { keepWithin: "1d" },
    "UTC",
    ["2027-01-01T12:01Z", "2027-01-02T12:00Z"],
    ["2027-01-01T12:00Z"],
  ],
  ["a day may have 25 hours", { keepWithin: "1d" }, "America/New_York", ["2027-11-06T16:30Z", "2027-11-07T17:00Z"], []],
  [
    "a backup from the future pushes none out",
    { keepWithin: "1d" },
    "UTC",
    ["2027-01-01T12:00Z", "2099-01-01T00:00Z"],
    [],
  ],
  [
    "a span beyond the calendar keeps all",
    { keepWithin: "999999999d" },
    "UTC",
    ["1999-01-01T00:00Z", "2027-01-01T00:00Z"],
    [],
  ],
  ["zeros are no policy", { keepLast: 0, keepWithin: "0" }, "UTC", ["2027-01-01T00:00Z", "2027-01-02T00:00Z"], []],
])("%s", (_name, policy, zone, kept, expired) => {
  const backups = [...expired, ...kept].map((time) => ({ time, timeMs: Date.parse(time) }));
  expect(inOrder(keep(backups, policy, zone)).map(({ time }) => time)).toEqual(kept);
});
