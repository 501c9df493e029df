import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { metricsOver, samplesIn, shippedQueries } from "../support/metrics.ts";

const scrape = async (objects) => samplesIn((await metricsOver(objects).endpoint()).body);
const seconds = (time) => Date.parse(time) / 1000;
const daily = { schedule: "30 2 * * *", timeZone: "UTC", suspend: false };
const success = { lastSuccessTime: "2026-12-10T02:35:00Z" };
const notFresh = { type: "Fresh", status: "False", lastTransitionTime: "2026-12-10T09:00:00Z" };

test.each([
  ["maxAge after the last success", { maxAge: "26h" }, success, "2026-12-11T04:35:00Z"],
  ["maxAge after its creation, if it never succeeded", { maxAge: "26h" }, {}, "2026-12-02T02:00:00Z"],
  ["at the second slot, without maxAge", {}, success, "2026-12-12T02:30:00Z"],
  ["later by its jitter, in its zone", { jitter: "10m", timeZone: "Europe/Berlin" }, success, "2026-12-12T01:40:00Z"],
  ["two weeks on, if weekly", { schedule: "0 0 * * 0" }, success, "2026-12-20T00:00:00Z"],
  ["when its backup was lost", { maxAge: "26h" }, { ...success, conditions: [notFresh] }, notFresh.lastTransitionTime],
  ["at once, if it cannot be read", { schedule: "often" }, success, success.lastSuccessTime],
])("a schedule turns stale %s", async (_, spec, status, expected) => {
  const samples = await scrape({ schedules: [{ name: "nightly", spec: { ...daily, ...spec }, status }] });
  expect(samples['lifeboat_schedule_stale_timestamp_seconds{namespace="shop",schedule="nightly"}']).toBe(
    seconds(expected),
  );
});

test("backups are counted by what is known of them, and only a good one is the last", async () => {
  const now = new Date().toISOString();
  const backup = (day, storage, status) => ({
    name: `day-${day}`,
    created: "2020-01-01T00:00:00Z",
    spec: { targetRef: { name: "db" }, storageRef: { name: storage } },
    status: { phase: "Completed", completionTime: `2020-01-0${day}T00:00:00Z`, sizeBytes: day, ...status },
  });
  const verified = [{ type: "Verified", status: "True" }];
  const samples = await scrape({
    storages: [{ name: "checked", spec: { verifyInterval: "7d" } }],
    backups: [
      backup(1, "plain", {}),
      backup(3, "checked", { conditions: verified, lastVerifiedTime: now }),
      backup(2, "checked", {}),
      backup(4, "checked", { conditions: [{ type: "Verified", status: "False" }] }),
      backup(5, "plain", { conditions: [{ type: "Lost", status: "True" }] }),
      backup(6, "plain", { purpose: "Safety" }),
      backup(7, "plain", { phase: "Failed" }),
      backup(8, "plain", { phase: undefined }),
      backup(9, "plain", { coverage: { configurationOnly: true } }),
    ],
  });
  const states = Object.entries({ Stored: 3, Verified: 1, Overdue: 1, Damaged: 1, Lost: 1 });
  expect(samples).toMatchObject({
    ...Object.fromEntries(
      states.map(([state, n]) => [`lifeboat_backups{namespace="shop",target="db",state="${state}"}`, n]),
    ),
    'lifeboat_last_backup_size_bytes{namespace="shop",target="db"}': 3,
    'lifeboat_runs_unfinished{kind="Backup",namespace="shop",phase="Pending"}': 1,
  });
});

test("the dashboard and the alerts use only metrics and labels that exist", () => {
  const labelsOf = new Map(
    metricsOver({})
      .registry.getMetricsAsArray()
      .map(({ name, type, labelNames }) =>
        type === "histogram" ? [`${name}_bucket`, [...labelNames, "le"]] : [name, labelNames],
      ),
  );
  for (const query of shippedQueries()) {
    const uses = [...query.matchAll(/\b((?:lifeboat|process|nodejs)_\w+)(\{.*?\})?/g)];
    expect(uses, query).not.toEqual([]);
    const groups = [...query.matchAll(/by \((.*?)\)/g)].flatMap(([, list]) => list.split(", "));
    for (const [, name, matchers = ""] of uses) {
      expect([...labelsOf.keys()], query).toContain(name);
      const labels = [...groups, ...(matchers.match(/\w+(?=[=!])/g) ?? [])];
      expect(labelsOf.get(name), query).toEqual(expect.arrayContaining(labels));
    }
  }
});

test("the manual lists every metric", () => {
  const names = metricsOver({})
    .registry.getMetricsAsArray()
    .map(({ name }) => name);
  const listed = readFileSync("docs/monitoring.md", "utf8").match(/(?<=^\| `)lifeboat_\w+/gm);
  expect(listed.sort()).toEqual(names.filter((name) => name.startsWith("lifeboat_")).sort());
});
