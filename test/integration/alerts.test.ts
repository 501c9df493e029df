import { readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { load } from "js-yaml";
import { afterAll, expect, test } from "vitest";
import { tempDir } from "../lab/leftovers.ts";
import { run } from "../lab/run.ts";
import { ALERTS, metricsOver, samplesIn, shippedQueries } from "../support/metrics.ts";

// promtool's clock starts in 1970.
const at = (hours) => new Date(hours * 3_600_000).toISOString();
const schedule = (status, spec) => ({
  schedules: [
    {
      name: "nightly",
      created: at(0),
      spec: { schedule: "@daily", timeZone: "UTC", suspend: false, drill: {}, ...spec },
      status: { lastSuccessTime: at(0), lastResult: "Completed", lastDrill: { result: "Passed" }, ...status },
    },
  ],
});
const backup = (status) => ({
  storages: [{ name: "main", spec: { verifyInterval: "1d" } }],
  backups: [
    {
      name: "one",
      created: at(0),
      spec: { targetRef: { name: "db" }, storageRef: { name: "main" } },
      status: { phase: "Completed", ...status },
    },
  ],
});
const ofSchedule = (alert) => `alertname="${alert}",namespace="shop",schedule="nightly"`;
const ofTarget = (alert) => `alertname="${alert}",namespace="shop",target="db"`;

const CASES = [
  ["all is well", { ...schedule(), ...backup({ lastVerifiedTime: new Date().toISOString() }) }],
  ["a backup is too old", schedule({}, { maxAge: "1h" }), ofSchedule("LifeboatScheduleStale")],
  [
    "none ever succeeded",
    schedule({ lastSuccessTime: undefined }, { maxAge: "1h" }),
    ofSchedule("LifeboatScheduleStale"),
  ],
  ["a suspended schedule ages", schedule({}, { maxAge: "1h", suspend: true })],
  ["a backup failed", schedule({ lastResult: "Failed" }), ofSchedule("LifeboatBackupFailed")],
  ["a backup was cancelled", schedule({ lastResult: "Cancelled" })],
  ["a drill failed", schedule({ lastDrill: { result: "Failed" } }), ofSchedule("LifeboatDrillFailed")],
  ["a failed drill was removed", schedule({ lastDrill: { result: "Failed" } }, { drill: undefined })],
  ["a drill proved nothing", schedule({ lastDrill: { result: "Unverified" } }), ofSchedule("LifeboatDrillUnverified")],
  ["a backup was never read back", backup({}), ofTarget("LifeboatBackupUnverified")],
  [
    "one is damaged",
    backup({ conditions: [{ type: "Verified", status: "False" }] }),
    ofTarget("LifeboatBackupDamaged"),
  ],
  ["one is lost", backup({ conditions: [{ type: "Lost", status: "True" }] }), ofTarget("LifeboatBackupDamaged")],
  ["no replica leads", schedule(), 'alertname="LifeboatDown"', { leader: "none" }],
];

const folder = tempDir("alerts");
afterAll(folder.remove);

function fileOf(name, content) {
  writeFileSync(join(folder.path, name), JSON.stringify(content));
  return join(folder.path, name);
}

/** Two hours of what two replicas really serve for these objects. */
async function seriesOf(objects, { leader = "a" } = {}) {
  const series = [];
  for (const pod of ["a", "b"]) {
    const metrics = metricsOver(objects);
    if (pod === leader) metrics.lead();
    for (const [name, value] of Object.entries(samplesIn((await metrics.endpoint()).body))) {
      const labelled = name.includes("{") ? name.replace("{", `{pod="${pod}",`) : `${name}{pod="${pod}"}`;
      if (name.startsWith("lifeboat_")) series.push({ series: labelled, values: `${value}+0x120` });
    }
  }
  return series;
}

test("each trouble fires its own alert, once for two replicas, and no other", async () => {
  const tests = await Array.fromAsync(CASES, async ([name, objects, firing, options]) => ({
    name,
    interval: "1m",
    input_series: await seriesOf(objects, options),
    promql_expr_test: [
      {
        expr: 'count without (alertstate, severity) (ALERTS{alertstate="firing"})',
        eval_time: "2h",
        exp_samples: firing ? [{ labels: `{${firing}}`, value: 1 }] : [],
      },
    ],
  }));
  const suite = fileOf("suite.json", { rule_files: [resolve(ALERTS)], tests });
  expect(await run("promtool", ["test", "rules", suite])).toContain("SUCCESS");
  for (const { alert } of load(readFileSync(ALERTS, "utf8")).groups[0].rules) {
    expect(CASES.map(([, , firing]) => firing).join()).toContain(`"${alert}"`);
  }
});

test("Prometheus parses every query of the dashboard", async () => {
  const rules = shippedQueries().map((expr, index) => ({ record: `query_${index}`, expr }));
  const file = fileOf("queries.json", { groups: [{ name: "queries", rules }] });
  expect(await run("promtool", ["check", "rules", file])).toContain(`SUCCESS: ${rules.length} rules`);
});

test("the metrics follow Prometheus's conventions", async () => {
  const metrics = metricsOver({ ...schedule(), ...backup(), targets: [{ name: "db" }] });
  metrics.lead();
  const ours = (await metrics.endpoint()).body.split("\n").filter((line) => line.includes("lifeboat_"));
  await expect(run("promtool", ["check", "metrics"], { input: `${ours.join("\n")}\n` })).resolves.toBe("");
});
