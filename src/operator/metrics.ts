import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from "prom-client";
import type { Backup } from "../api/backup.ts";
import type { Restore } from "../api/restore.ts";
import { isFinished } from "../api/run.ts";
import { LIFEBOAT_VERSION } from "../base/release.ts";
import type { Caches } from "../controllers/operator.ts";
import type { Endpoint } from "./http-endpoints.ts";
import { RUN_RESULTS, STATE_GAUGES, stateSamples } from "./metrics-state.ts";

const DURATION_BUCKETS = [1, 5, 15, 60, 300, 900, 1800, 3600, 7200, 18_000];

/**
 * The operator's Prometheus metrics. Gauges are read from status at each scrape, so they are true on every replica
 * and after a restart. Only the leader counts runs, so that a sum over replicas counts each once.
 */
export class Metrics {
  readonly registry = new Registry();
  readonly #caches: Caches;
  readonly #in = { registers: [this.registry] };
  readonly #gauges = new Map(
    Object.entries(STATE_GAUGES).map(([name, [help, ...labelNames]]) => [
      name,
      new Gauge<string>({ name, help, labelNames, ...this.#in }),
    ]),
  );
  readonly #leader = new Gauge({ name: "lifeboat_leader", help: "1 on the replica that leads.", ...this.#in });
  readonly #runs = new Counter({
    name: "lifeboat_runs_total",
    help: "Runs that have ended.",
    labelNames: ["kind", "namespace", "result"],
    ...this.#in,
  });
  readonly #durations = new Histogram({
    name: "lifeboat_run_duration_seconds",
    help: "How long completed runs worked, without their wait.",
    labelNames: ["kind"],
    buckets: DURATION_BUCKETS,
    ...this.#in,
  });
  readonly #bytes = new Counter({
    name: "lifeboat_backup_bytes_total",
    help: "Bytes in completed backups: plain, and as stored.",
    labelNames: ["namespace", "form"],
    ...this.#in,
  });

  constructor(caches: Caches) {
    this.#caches = caches;
    const build = { name: "lifeboat_build_info", help: "Always 1.", labelNames: ["version"] };
    new Gauge({ ...build, ...this.#in }).set({ version: LIFEBOAT_VERSION }, 1);
    // The default precision would wake an idle operator a hundred times a second.
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: 500 });
  }

  /** Call on taking the lease. */
  lead(): void {
    this.#leader.set(1);
    for (const [kind, cache] of [
      ["Backup", this.#caches.backups],
      ["Restore", this.#caches.restores],
    ] as const) {
      this.#durations.zero({ kind });
      cache.onChange((_key, now, before) => {
        if (now && before?.metadata.uid === now.metadata.uid && !isFinished(before.status)) this.#count(kind, now);
      });
    }
  }

  readonly endpoint: Endpoint = async () => {
    for (const gauge of this.#gauges.values()) gauge.reset();
    for (const [name, labels, value] of stateSamples(this.#caches, Date.now())) {
      if (value !== undefined && Number.isFinite(value)) this.#gauges.get(name)?.inc(labels, value);
    }
    // Prometheus sees no increase in a counter that first appears at 1.
    for (const namespace of new Set(this.#caches.targets.values().map(({ metadata }) => metadata.namespace))) {
      for (const result of RUN_RESULTS) {
        for (const kind of ["Backup", "Restore"]) this.#runs.inc({ kind, namespace, result }, 0);
      }
      for (const form of ["plain", "stored"]) this.#bytes.inc({ namespace, form }, 0);
    }
    return { status: 200, body: await this.registry.metrics(), contentType: this.registry.contentType };
  };

  #count(kind: string, { metadata: { namespace }, spec, status }: Backup | Restore): void {
    const isCatalogEntry = "backupId" in spec;
    if (!status || !isFinished(status) || isCatalogEntry) return;
    this.#runs.inc({ kind, namespace, result: status.phase });
    if (status.phase !== "Completed") return;
    const seconds = (Date.parse(status.completionTime ?? "") - Date.parse(status.startTime ?? "")) / 1000;
    if (seconds >= 0) this.#durations.observe({ kind }, seconds);
    if (!("sizeBytes" in status)) return;
    this.#bytes.inc({ namespace, form: "plain" }, status.sizeBytes ?? 0);
    this.#bytes.inc({ namespace, form: "stored" }, status.storedBytes ?? 0);
  }
}
