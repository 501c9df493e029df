import { readFileSync } from "node:fs";
import { load } from "js-yaml";
import { Metrics } from "../../src/operator/metrics.ts";

export const ALERTS = "helm/lifeboat/files/alerts.yaml";

/** Every PromQL expression that the chart ships. */
export function shippedQueries() {
  const { panels } = JSON.parse(readFileSync("helm/lifeboat/files/dashboard.json", "utf8"));
  const [{ rules }] = load(readFileSync(ALERTS, "utf8")).groups;
  return [...panels.flatMap(({ targets }) => targets), ...rules].map(({ expr }) => expr);
}

/** Prometheus's text, as values by series. */
export function samplesIn(text) {
  const samples = [...text.matchAll(/^([^#\n].*) (\S+)$/gm)];
  return Object.fromEntries(samples.map(([, series, value]) => [series, Number(value)]));
}

/** The operator's metrics over objects in namespace "shop", with plain maps in place of its watches. */
export function metricsOver(objects) {
  const cacheOf = (kind) => {
    const placed = (objects[kind] ?? []).map(({ name, created = "2026-12-01T00:00:00Z", ...rest }) => [
      `shop/${name}`,
      { metadata: { namespace: "shop", name, creationTimestamp: created }, ...rest },
    ]);
    return Object.assign(new Map(placed), { onChange() {} });
  };
  const kinds = ["storages", "targets", "backups", "restores", "schedules"];
  return new Metrics(Object.fromEntries(kinds.map((kind) => [kind, cacheOf(kind)])));
}
